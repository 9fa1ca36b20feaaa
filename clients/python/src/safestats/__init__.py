"""The client of SafeStats: statistics over two organisations' records, with frames in and out.

Start with `connect`. Only the names in `__all__` are public.
"""

import pkgutil

from ._client import Client, connect
from ._errors import (
    AlreadyExists,
    Error,
    FrameError,
    InvalidRequest,
    JobCancelled,
    JobError,
    JobFailed,
    JobRejected,
    JobTimeout,
    NotFound,
    PermissionDenied,
    PreconditionFailed,
    ProfileError,
    QuotaExceeded,
    ServiceError,
    Unauthenticated,
    Unavailable,
)
from ._job import Job
from ._messages import (
    Budget,
    Dataset,
    Explanation,
    Policy,
    Proposal,
    Removal,
    Service,
    StoredUpload,
    Upload,
)
from ._schema import Column, Schema

__version__ = "0.2.0"

# gRPC stubs that are made from the API's definition are `safestats.v1`, elsewhere on the path.
__path__ = pkgutil.extend_path(__path__, __name__)

__all__ = [
    "AlreadyExists",
    "Budget",
    "Client",
    "Column",
    "Dataset",
    "Error",
    "Explanation",
    "FrameError",
    "InvalidRequest",
    "Job",
    "JobCancelled",
    "JobError",
    "JobFailed",
    "JobRejected",
    "JobTimeout",
    "NotFound",
    "PermissionDenied",
    "Policy",
    "PreconditionFailed",
    "ProfileError",
    "Proposal",
    "QuotaExceeded",
    "Removal",
    "Schema",
    "Service",
    "ServiceError",
    "StoredUpload",
    "Unauthenticated",
    "Unavailable",
    "Upload",
    "connect",
]
