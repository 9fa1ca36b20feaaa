"""The client's methods that ask for statistics and joins."""

from collections.abc import Mapping
from typing import Literal, TypedDict, Unpack

import pandas as pd

from . import _messages, _tables
from ._job import Job
from ._jobs import JobCalls
from ._messages import Explanation, Json
from ._text import Texts, listed
from ._transport import route

Protocol = Literal["auto", "shares", "paper"]


class Question(TypedDict, total=False):
    """As the options of `safestats stat`."""

    where: str | None
    by: Texts | None
    let: Mapping[str, str] | Texts | None
    epsilon: float | None
    share: bool
    protocol: Protocol


class StatisticsCalls(JobCalls):
    def stat(
        self,
        name: str,
        formulas: Texts,
        *,
        timeout: float | None = None,
        request_id: str | None = None,
        **question: Unpack[Question],
    ) -> pd.DataFrame:
        """Evaluates formulas over both organisations' rows, and waits for the results.

        `where` is a condition, `by` the terms to group by, and `let` maps names to expressions.
        `epsilon` asks for noisy results, `share` lets the peer have them too, and `protocol` is
        `auto`, `shares` or `paper`.

        The frame has the columns `formula`, one for each `by` term, `label`, `value`, `text` and
        `error`. Each value of a series and each detail, such as `se(age)`, has a labelled row.
        """
        job = self.submit(name, formulas, request_id=request_id, **question)
        return self.wait(job, timeout=timeout).table()

    def model(
        self,
        name: str,
        formula: str,
        *,
        timeout: float | None = None,
        request_id: str | None = None,
        **question: Unpack[Question],
    ) -> pd.DataFrame:
        """Fits a `LINEST`, `LOGEST`, `LOGISTIC` or `COX` formula, with the options of `stat`.

        The frame has a row for each term, with `estimate`, `se`, `lower`, `upper` and `p`. All but
        the estimate need the formula's last argument, `stats`, to be `TRUE`.
        """
        if not _tables.model_function(formula):
            raise ValueError("model takes a LINEST, LOGEST, LOGISTIC or COX formula; use stat")
        job = self.submit(name, formula, request_id=request_id, **question)
        return self.wait(job, timeout=timeout).model()

    def describe(
        self,
        name: str,
        *,
        by: Texts | None = None,
        where: str | None = None,
        let: Mapping[str, str] | Texts | None = None,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> pd.DataFrame:
        """Summarises every column but the keys, in a frame like that of `stat`.

        With one term in `by`, it has the figures of a paper's first table.
        """
        by = listed(by)
        if len(by) > 1:
            raise ValueError("describe groups by one term; stat takes several")
        path = route("datasets", name, "summary-formulas")
        summary = self._transport.call("GET", path, query={"by": by})
        formulas, step = summary["formulas"], summary["formulasPerJob"]
        tables = [
            self.stat(
                name,
                formulas[start : start + step],
                by=by,
                where=where,
                let=let,
                timeout=timeout,
                request_id=f"{request_id}/{start}" if request_id and start else request_id,
            )
            for start in range(0, len(formulas), step)
        ]
        return pd.concat(tables, ignore_index=True)

    def submit(
        self,
        name: str,
        formulas: Texts,
        *,
        request_id: str | None = None,
        **question: Unpack[Question],
    ) -> Job:
        """Submits what `stat` would, and does not wait. `wait(job).table()` gives the results."""
        return self._start(route("jobs"), _request(name, formulas, question), request_id)

    def explain(self, name: str, formulas: Texts, **question: Unpack[Question]) -> Explanation:
        """Says what `stat` would open and cost. Nothing runs, and nothing is spent."""
        request = _request(name, formulas, question)
        return _messages.explanation(self._transport.call("POST", route("explanations"), request))

    def join(
        self,
        name: str,
        left: str,
        right: str,
        *,
        on: Texts | Mapping[str, str] = (),
        by_position: bool = False,
        keep: Literal["left", "right", "both"] | None = None,
        keep_key: bool = False,
        max_rows_per_key: int | None = None,
        protocol: Protocol = "auto",
        wait: bool = True,
        timeout: float | None = None,
        request_id: str | None = None,
    ) -> Job:
        """Makes the dataset `name` from two about the same people. Left keys must not repeat.

        `on` names the key columns, or maps the left dataset's to the right's.
        """
        keys = [f"{a}={b}" for a, b in on.items()] if isinstance(on, Mapping) else listed(on)
        if bool(keys) == by_position:
            raise ValueError("give either on= or by_position=True")
        request = {
            "name": name,
            "left": left,
            "right": right,
            **({"on": keys[0], "also_on": keys[1:]} if keys else {"by_position": True}),
            "keep": keep and f"KEEP_{keep.upper()}",
            "keep_key": keep_key,
            "max_rows_per_key": max_rows_per_key,
            "protocol": f"PROTOCOL_{protocol.upper()}",
        }
        job = self._start(route("joins"), request, request_id)
        return self.wait(job, timeout=timeout) if wait else job


def _request(name: str, formulas: Texts, question: Question) -> Json:
    # A misspelt `epsilon` or `where` must not go on as an exact job on all rows.
    for option in question.keys() - Question.__annotations__.keys():
        raise TypeError(f"there is no option {option!r}")
    let, epsilon, protocol = question.get("let"), question.get("epsilon"), question.get("protocol")
    if isinstance(let, Mapping):
        let = [f"{defined} = {expression}" for defined, expression in let.items()]
    return {
        "dataset": name,
        "formulas": listed(formulas),
        "filter": question.get("where"),
        "group_by": listed(question.get("by")),
        "definitions": listed(let),
        "epsilon": None if epsilon is None else float(epsilon),
        "share_result": question.get("share"),
        "protocol": protocol and f"PROTOCOL_{protocol.upper()}",
    }
