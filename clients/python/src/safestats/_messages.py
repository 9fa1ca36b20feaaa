"""The service's answers. A field that a later service adds is ignored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from . import _schema, _text
from ._schema import Schema

Json = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Service:
    """This organisation's service, and who the token is there."""

    organisation: str
    version: str
    user: str
    role: str
    peer_up: bool


@dataclass(frozen=True, kw_only=True)
class Dataset:
    """A table of which each organisation holds a share. One with a `fault` has no columns."""

    name: str
    rows: int
    own_rows: int
    uploads: int
    sources: tuple[str, ...]
    create_time: datetime | None
    fault: str
    schema: Schema = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """A schema that fits some data, and what to check before publishing it."""

    schema: Schema
    notices: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Upload:
    """What an upload did, or in a dry run would do. A dry run's `id` is empty."""

    id: str
    dataset: str
    rows: int
    bad_cells: int
    notices: tuple[str, ...]
    replaced: tuple[str, ...]
    deleted: tuple[str, ...]
    repeated: bool
    dry_run: bool


@dataclass(frozen=True, kw_only=True)
class StoredUpload:
    """An upload that is part of a dataset. `own` says whether this organisation made it."""

    id: str
    rows: int
    own: bool
    create_time: datetime | None


@dataclass(frozen=True, kw_only=True)
class Removal:
    """The datasets that a deletion or withdrawal removed, and whether the peer has yet to hear."""

    deleted: tuple[str, ...]
    peer_pending: bool


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """How a job would run, and what it would open. `margins` is by formula, for a noisy job."""

    opens: tuple[str, ...]
    protocols: tuple[str, ...]
    rows: int
    groups: int
    estimated_seconds: float
    estimated_bytes: int
    estimated_memory_bytes: int
    notices: tuple[str, ...]
    margins: Mapping[str, float | None]
    epsilon_left: float | None


@dataclass(frozen=True, kw_only=True)
class Policy:
    """This organisation's rules for a dataset. `None` leaves a rule out, as a policy file would."""

    min_rows: int | None = None
    allow: Sequence[str] = ()
    deny: Sequence[str] = ()
    allow_conditions: bool | None = None
    allow_expressions: bool | None = None
    read_own_rows: bool | None = None
    epsilon_budget: float | None = None
    max_epsilon: float | None = None
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "allow", tuple(_text.listed(self.allow)))
        object.__setattr__(self, "deny", tuple(_text.listed(self.deny)))


@dataclass(frozen=True, kw_only=True)
class Budget:
    """This organisation's ledger of what was released under a dataset's name."""

    budget: float | None
    spent: float
    left: float | None
    exact_jobs: int
    spent_at_peer: float


def time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def word(name: str, prefix: str) -> str:
    """An enum's value, as `JOB_STATE_RUNNING` is `running`."""
    return name.removeprefix(prefix).lower()


def service(answer: Json) -> Service:
    return Service(
        organisation=answer.get("organisation", ""),
        version=answer.get("version", ""),
        user=answer.get("user", ""),
        role=word(answer.get("role", ""), "ROLE_"),
        peer_up=answer.get("peerUp", False),
    )


def dataset(answer: Json) -> Dataset:
    return Dataset(
        name=answer["name"],
        rows=int(answer.get("rows", 0)),
        own_rows=int(answer.get("ownRows", 0)),
        uploads=answer.get("uploads", 0),
        sources=tuple(answer.get("sources", ())),
        create_time=time(answer.get("createTime")),
        fault=answer.get("fault", ""),
        schema=_schema.from_json(answer.get("schema", {})),
    )


def upload(answer: Json) -> Upload:
    return Upload(
        id=answer.get("id", ""),
        dataset=answer.get("dataset", ""),
        rows=int(answer.get("rows", 0)),
        bad_cells=int(answer.get("badCells", 0)),
        notices=tuple(answer.get("notices", ())),
        replaced=tuple(answer.get("replaced", ())),
        deleted=tuple(answer.get("deleted", ())),
        repeated=answer.get("repeated", False),
        dry_run=answer.get("dryRun", False),
    )


def stored_upload(answer: Json) -> StoredUpload:
    return StoredUpload(
        id=answer["id"],
        rows=int(answer.get("rows", 0)),
        own=answer.get("own", False),
        create_time=time(answer.get("createTime")),
    )


def removal(answer: Json) -> Removal:
    return Removal(
        deleted=tuple(answer.get("deleted", ())), peer_pending=answer.get("peerPending", False)
    )


def explanation(answer: Json) -> Explanation:
    return Explanation(
        opens=tuple(answer.get("opens", ())),
        protocols=tuple(answer.get("protocols", ())),
        rows=int(answer.get("rows", 0)),
        groups=answer.get("groups", 0),
        estimated_seconds=float(answer.get("estimatedSeconds", 0)),
        estimated_bytes=int(answer.get("estimatedBytes", 0)),
        estimated_memory_bytes=int(answer.get("estimatedMemoryBytes", 0)),
        notices=tuple(answer.get("notices", ())),
        margins={m["formula"]: _optional(m.get("margin")) for m in answer.get("margins", ())},
        epsilon_left=_optional(answer.get("epsilonLeft")),
    )


def policy(answer: Json) -> Policy:
    return Policy(
        min_rows=answer.get("minRows"),
        allow=answer.get("allow", ()),
        deny=answer.get("deny", ()),
        allow_conditions=answer.get("allowConditions"),
        allow_expressions=answer.get("allowExpressions"),
        read_own_rows=answer.get("readOwnRows"),
        epsilon_budget=_optional(answer.get("epsilonBudget")),
        max_epsilon=_optional(answer.get("maxEpsilon")),
        warnings=tuple(answer.get("warnings", ())),
    )


def policy_json(rules: Policy) -> Json:
    return {rule.name: getattr(rules, rule.name) for rule in fields(rules) if rule.compare}


def budget(answer: Json) -> Budget:
    return Budget(
        budget=_optional(answer.get("budget")),
        spent=float(answer.get("spent", 0)),
        left=_optional(answer.get("left")),
        exact_jobs=int(answer.get("exactJobs", 0)),
        spent_at_peer=float(answer.get("spentAtPeer", 0)),
    )


def _optional(number: float | str | None) -> float | None:
    return None if number is None else float(number)
