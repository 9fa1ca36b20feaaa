"""The client's methods for datasets, their rows and their policies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace as changed
from typing import TYPE_CHECKING, Any, Literal, Protocol, Unpack

from . import _messages, _schema, _sources, _text
from ._calls import Calls, new_request_id, resumable
from ._errors import AlreadyExists, Error, InvalidRequest, NotFound, ServiceError, Unavailable
from ._messages import Budget, Dataset, Json, Policy, Proposal, Removal, StoredUpload, Upload
from ._reading import Reading
from ._transport import route

if TYPE_CHECKING:
    import pandas as pd

    from ._profile import FilePath
    from ._schema import SchemaLike


class PolarsFrame(Protocol):
    """Stands for `polars.DataFrame`, so that types can be checked without Polars."""

    def get_columns(self) -> list[Any]: ...


class DatasetCalls(Calls):
    def datasets(self) -> list[Dataset]:
        """Lists the datasets by name."""
        answers = self._transport.pages(route("datasets"), "datasets", {})
        return [_messages.dataset(answer) for answer in answers]

    def dataset(self, name: str) -> Dataset:
        """Returns a dataset's schema and size."""
        return _messages.dataset(self._transport.call("GET", route("datasets", name)))

    def create_dataset(self, name: str, schema: SchemaLike) -> Dataset:
        """Creates an empty dataset at both organisations, from columns or a schema file's path."""
        wanted = _schema.given(schema)

        def if_created(error: ServiceError) -> Json:
            if isinstance(error, AlreadyExists):
                answer = self._transport.call("GET", route("datasets", name))
                if _messages.dataset(answer).schema == wanted:
                    return answer
            raise error

        body = {"name": name, "schema": _schema.to_json(wanted)}
        return _messages.dataset(
            self._transport.call("POST", route("datasets"), body, on_repeat=if_created)
        )

    def alter_dataset(self, name: str, schema: SchemaLike) -> Dataset:
        """Widens a dataset's schema. `schema` has all the columns."""
        path, body = route("datasets", name, "schema"), _schema.to_json(_schema.given(schema))
        return _messages.dataset(self._transport.call("PUT", path, body))

    def delete_dataset(self, name: str) -> Removal:
        """Deletes a dataset, and those joined from it, at both organisations."""

        def if_deleted(error: ServiceError) -> Json:
            if isinstance(error, NotFound):
                return {"deleted": [name]}
            raise error

        return _messages.removal(
            self._transport.call("DELETE", route("datasets", name), on_repeat=if_deleted)
        )

    def propose_schema(
        self,
        data: pd.DataFrame | PolarsFrame | FilePath,
        *,
        keys: _text.Texts = (),
        **reading: Unpack[Reading],
    ) -> Proposal:
        """Proposes a schema that fits a frame or a file. Nothing is stored or told to the peer."""
        return self._propose(_sources.source(data, reading), keys)

    def upload(
        self,
        name: str,
        data: pd.DataFrame | PolarsFrame | FilePath,
        *,
        create: bool = False,
        keys: _text.Texts = (),
        replace: bool = False,
        dry_run: bool = False,
        bad_cells: Literal["refuse", "missing"] = "refuse",
        accept_schema: bool = False,
        request_id: str | None = None,
        **reading: Unpack[Reading],
    ) -> Upload:
        """Appends all the rows of a pandas frame, a Polars frame or a file, or none of them.

        `create` first creates the dataset with a proposed schema, which the peer sees, and in
        which `keys` are the columns for joins. `replace` withdraws this organisation's other
        uploads in the same step. `dry_run` stores nothing. The reading options are `rename`,
        `recode`, `missing`, `not_missing`, `omit` and `date_order`, and for a file also
        `skip_rows`, `encoding`, `delimiter`, `decimal_mark` and `sheet`.
        """
        keys = _text.listed(keys)
        if create and (replace or dry_run):
            raise ValueError(
                "create= excludes replace= and dry_run=; propose_schema shows what it would create"
            )
        if keys and not create:
            raise ValueError("keys= needs create=True; a dataset's schema already names its keys")
        if bad_cells not in ("refuse", "missing"):
            raise ValueError("bad_cells= takes 'refuse' or 'missing'")
        source = _sources.source(data, reading)
        query = source.options | {
            "request_id": request_id or new_request_id(),
            "bad_cells": f"BAD_CELLS_{bad_cells.upper()}",
            "replace": replace,
            "dry_run": dry_run,
            "accept_schema": accept_schema,
            "refusal_in_answer": True,
        }
        if create:
            return self._create_and_append(name, source, keys, query)
        schema = self.dataset(name).schema
        source.check(schema)
        return self._append(name, source, query | {"omit": source.omitted(schema)})

    def uploads(self, name: str) -> list[StoredUpload]:
        """Lists both organisations' uploads to a dataset, oldest first."""
        answer = self._transport.call("GET", route("datasets", name, "uploads"))
        return [_messages.stored_upload(upload) for upload in answer.get("uploads", ())]

    def withdraw(self, name: str, upload: Upload | StoredUpload | str) -> Removal:
        """Takes back one of this organisation's uploads, and deletes the joins made from it."""
        path = route("datasets", name, "uploads", upload if isinstance(upload, str) else upload.id)
        return _messages.removal(self._transport.call("DELETE", path))

    def policy(self, name: str) -> Policy:
        """Returns this organisation's rules for a dataset, as they are in force."""
        return _messages.policy(self._transport.call("GET", route("datasets", name, "policy")))

    def set_policy(self, name: str, policy: Policy) -> Policy:
        """Replaces all of this organisation's rules for a dataset, `deny` included."""
        path, body = route("datasets", name, "policy"), _messages.policy_json(policy)
        in_force = _messages.policy(self._transport.call("PUT", path, body))
        for warning in in_force.warnings:
            self._display.say(f"Warning: {warning}")
        return in_force

    def budget(self, name: str) -> Budget:
        """Returns this organisation's ledger for a dataset's name."""
        return _messages.budget(self._transport.call("GET", route("datasets", name, "budget")))

    def _propose(self, source: _sources.Source, keys: _text.Texts) -> Proposal:
        query = source.proposal_options() | {"keys": _text.listed(keys)}
        answer = self._send("Reading", route("datasets", "proposed", "proposal"), source, query)
        schema = source.refined(_schema.from_json(answer["schema"]))
        source.check(schema)
        return Proposal(schema=schema, notices=self._noted(source, answer))

    def _create_and_append(
        self, name: str, source: _sources.Source, keys: list[str], query: Json
    ) -> Upload:
        with suppress(NotFound):
            self.dataset(name)
            message = f"the dataset {name} exists already; to append to it, leave out create=True"
            raise AlreadyExists(message, "ALREADY_EXISTS")
        proposal = self._propose(source, keys)
        created = self.create_dataset(name, proposal.schema)
        self._display.say(f"Created {name}. The peer sees its number of rows, and these columns:")
        for column in created.schema.columns:
            self._display.say(f"  {_text.line(_schema.summary(column))}")
        try:
            # The new schema lacks the omitted columns.
            upload = self._append(name, source, query | {"omit": []}, "without create=True and ")
        except Unavailable:
            raise
        except (Error, OSError):
            # Someone else may have uploaded meanwhile, and must not lose their rows.
            with suppress(Error):
                if self.dataset(name).uploads == 0:
                    self.delete_dataset(name)
                    self._display.say(f"Deleted the empty dataset {name} again.")
            raise
        return changed(upload, notices=proposal.notices + upload.notices)

    def _append(self, name: str, source: _sources.Source, query: Json, how: str = "") -> Upload:
        advice = (
            "Nothing was stored."
            if query["dry_run"]
            else "All of the rows were stored, or none. To have them once, repeat the upload "
            f"{how}with request_id={query['request_id']!r}."
        )
        with resumable(advice):
            answer = self._send("Uploading", route("datasets", name, "rows"), source, query)
        if refusal := answer.get("refusal"):
            raise InvalidRequest(_text.lines(refusal), "INVALID_ARGUMENT")
        return changed(_messages.upload(answer), notices=self._noted(source, answer))

    def _send(self, doing: str, path: str, source: _sources.Source, query: Json) -> Json:
        with self._display.progress() as show:

            def pieces() -> Iterator[bytes]:
                for piece, done in source.pieces():
                    show(doing, done)
                    yield piece

            return self._transport.call("POST", path, pieces, query)

    def _noted(self, source: _sources.Source, answer: Json) -> tuple[str, ...]:
        notices = source.notices(answer.get("notices", ()))
        for notice in notices:
            self._display.say(f"Note: {notice}")
        return notices
