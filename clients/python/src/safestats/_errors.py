"""The exceptions."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._job import Job


class Error(Exception):
    """The base of this package's exceptions."""


class ProfileError(Error):
    """The profile, URL, token or `ca` is unusable, or the service's certificate is not trusted."""


class FrameError(Error, ValueError):
    """A frame holds something that cannot be uploaded as it is. Nothing was stored."""


class ServiceError(Error):
    """A call did not succeed. `status` is the API's code, such as `NOT_FOUND`."""

    def __init__(self, message: str, status: str = "UNKNOWN") -> None:
        super().__init__(message)
        self.status = status


class InvalidRequest(ServiceError):
    """A formula, schema, file or option was refused, or a job is past a limit."""


class Unauthenticated(ServiceError):
    """The token is unknown, revoked or expired."""


class PermissionDenied(ServiceError):
    """The token's role is too low, or the upload is the peer's."""


class NotFound(ServiceError):
    """There is no such dataset or upload, or no such job that this token may see."""


class AlreadyExists(ServiceError):
    """The dataset's name is taken, or the request id was used for something else."""


class PreconditionFailed(ServiceError):
    """The dataset or the job is not in a state that admits the call."""


class QuotaExceeded(ServiceError):
    """A quota is full."""


class Unavailable(ServiceError):
    """The service, its database or the peer stayed out of reach. The call may have taken effect."""


class JobError(Error):
    """A job has no results. `job` is the job as it was last seen."""

    def __init__(self, message: str, job: Job) -> None:
        super().__init__(message)
        self.job = job

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.job)


class JobFailed(JobError):
    """The job could not be computed."""


class JobRejected(JobError):
    """A policy or a steward refused the job."""


class JobCancelled(JobError):
    """Someone stopped the job."""


class JobTimeout(JobError):
    """The wait is over, and the job goes on."""


BY_STATUS: dict[str, type[ServiceError]] = {
    "INVALID_ARGUMENT": InvalidRequest,
    "OUT_OF_RANGE": InvalidRequest,
    "UNAUTHENTICATED": Unauthenticated,
    "PERMISSION_DENIED": PermissionDenied,
    "NOT_FOUND": NotFound,
    "ALREADY_EXISTS": AlreadyExists,
    "FAILED_PRECONDITION": PreconditionFailed,
    "RESOURCE_EXHAUSTED": QuotaExceeded,
    "UNAVAILABLE": Unavailable,
    "ABORTED": Unavailable,
    "DEADLINE_EXCEEDED": Unavailable,
}
