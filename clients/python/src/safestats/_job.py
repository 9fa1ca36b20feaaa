"""A job, as it stood when the service was asked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import pandas as pd

from . import _messages, _tables, _text
from ._errors import JobCancelled, JobError, JobFailed, JobRejected
from ._messages import Json

State = Literal[
    "awaiting_approval", "queued", "running", "succeeded", "failed", "rejected", "cancelled"
]

_FAILURES = {
    "failed": (JobFailed, "failed"),
    "rejected": (JobRejected, "was rejected"),
    "cancelled": (JobCancelled, "was cancelled"),
}
# A request's fields, as the arguments that set them.
_CAPTIONS = {
    "filter": "where",
    "groupBy": "by",
    "definitions": "let",
    "shareResult": "share",
    "alsoOn": "also on",
    "byPosition": "by position",
    "keepKey": "keep key",
    "maxRowsPerKey": "rows per key",
}


@dataclass(frozen=True, kw_only=True)
class Job:
    """A statistics job or a join. `str` gives what a steward needs in order to judge it.

    `dataset` is the one that it reads, or that a join makes. `request` and `cost` are as in the
    REST API. `warnings` and `held_by` are set by `Client.job`, while the job awaits approval here.
    """

    id: str
    state: str
    dataset: str
    title: str = field(repr=False)
    reason: str = field(repr=False)
    progress: float = field(repr=False)
    organisation: str = field(repr=False)
    user: str = field(repr=False)
    from_peer: bool = field(repr=False)
    rows: int = field(repr=False)
    sources: tuple[str, ...] = field(repr=False)
    opens: tuple[str, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    held_by: tuple[str, ...] = field(repr=False)
    notices: tuple[str, ...] = field(repr=False)
    create_time: datetime | None = field(repr=False)
    end_time: datetime | None = field(repr=False)
    request: Mapping[str, Any] = field(repr=False)
    cost: Mapping[str, Any] = field(repr=False)
    _results: list[Json] = field(repr=False)

    @property
    def ended(self) -> bool:
        return self.state == "succeeded" or self.state in _FAILURES

    def table(self) -> pd.DataFrame:
        """The results, as `Client.stat` returns them."""
        return _tables.values(self._received(), self.request.get("groupBy", ()))

    def model(self) -> pd.DataFrame:
        """The results of the formulas that fit a model, as `Client.model` returns them."""
        return _tables.terms(self._received(), self.request.get("groupBy", ()))

    def _received(self) -> list[Json]:
        raise_if_failed(self)
        if not self.ended:
            raise JobError(f"job {self.id} has not ended; client.wait(job) waits for it", self)
        if not self._results:
            raise JobError(
                f"job {self.id} has no results here: it is a join, the peer did not share them, "
                "or it came from a list, and client.job(job) fetches them",
                self,
            )
        return self._results

    def __str__(self) -> str:
        side = "the peer" if self.from_peer else "this organisation"
        request = {key: value for key, value in self.request.items() if key != "dataset"}
        for key in request.keys() & {"protocol", "keep"}:
            request[key] = _messages.word(str(request[key]), f"{key.upper()}_")
        if self.title:
            request["formulas"] = self.title
        entries = {
            "job": self.id,
            "state": self.state.replace("_", " "),
            "reason": self.reason,
            "asked by": f"{self.user} at {self.organisation} ({side})",
            "dataset": f"{self.dataset}, {self.rows:,} rows",
            "joined from": self.sources,
            **{_CAPTIONS.get(key, key): value for key, value in request.items()},
            "opens": self.opens,
            "held by": self.held_by,
            "warning": self.warnings,
            "notice": self.notices,
        }
        return "\n".join(
            f"{caption if at == 0 else '':12} {_text.line(str(item))}"
            for caption, value in entries.items()
            if value
            for at, item in enumerate(value if isinstance(value, list | tuple) else [value])
        )


def from_json(answer: Json) -> Job:
    asker, request = answer.get("asker", {}), answer.get("stat") or answer.get("join", {})
    return Job(
        id=answer["id"],
        state=_messages.word(answer["state"], "JOB_STATE_"),
        dataset=request.get("dataset") or request.get("name", ""),
        title=answer.get("title", ""),
        reason=answer.get("reason", ""),
        progress=float(answer.get("progress", 0)),
        organisation=asker.get("organisation", ""),
        user=asker.get("user", ""),
        from_peer=asker.get("peer", False),
        rows=int(answer.get("rows", 0)),
        sources=tuple(answer.get("sources", ())),
        opens=tuple(answer.get("opens", ())),
        warnings=tuple(answer.get("warnings", ())),
        held_by=tuple(answer.get("heldBy", ())),
        notices=tuple(answer.get("notices", ())),
        create_time=_messages.time(answer.get("createTime")),
        end_time=_messages.time(answer.get("endTime")),
        request=request,
        cost=answer.get("cost", {}),
        _results=answer.get("results", []),
    )


def raise_if_failed(job: Job) -> None:
    if job.state in _FAILURES:
        error, outcome = _FAILURES[job.state]
        reason = f": {_text.line(job.reason)}" if job.reason else ""
        raise error(f"job {job.id} {outcome}{reason}", job)
