"""The client's methods for following, approving and stopping jobs."""

import math
import time
from datetime import UTC, date, datetime, timedelta
from itertools import islice

from . import _job, _text
from ._calls import Calls, new_request_id, resumable
from ._errors import JobTimeout
from ._job import Job, State
from ._messages import Json
from ._transport import route

# The service holds each poll this long, unless the job ends first.
_POLL_SECONDS = 1
_APPROVAL_POLL_SECONDS = 5
_SHORT_POLL_PAUSE = 0.05


class JobCalls(Calls):
    def jobs(
        self,
        state: State | None = None,
        *,
        dataset: str | None = None,
        since: date | timedelta | None = None,
        limit: int | None = None,
    ) -> list[Job]:
        """Lists jobs, newest first and without results. An analyst sees only their own.

        `since` is a datetime, a date in UTC, or an age.
        """
        if isinstance(since, timedelta):
            since = datetime.now(UTC) - since
        elif isinstance(since, date) and not isinstance(since, datetime):
            since = datetime(since.year, since.month, since.day, tzinfo=UTC)
        elif since is not None and not isinstance(since, datetime):
            raise TypeError("since must be a datetime, a date or a timedelta")
        query = {
            "state": state and f"JOB_STATE_{state.upper().replace('-', '_')}",
            "dataset": dataset,
            "since": since and f"{since.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}",
        }
        answers = self._transport.pages(route("jobs"), "jobs", query)
        return [_job.from_json(answer) for answer in islice(answers, limit)]

    def approvals(self) -> list[Job]:
        """Lists the peer's jobs that await a steward here, oldest first and with their warnings."""
        waiting = (self.job(job) for job in self.jobs("awaiting_approval")[::-1] if job.from_peer)
        return [job for job in waiting if job.state == "awaiting_approval"]

    def job(self, job: Job | str) -> Job:
        """Returns a job as it stands now. The first six digits of its id are enough."""
        return self._fetch(job, 0)

    def wait(self, job: Job | str, *, timeout: float | None = None) -> Job:
        """Returns a job once it has succeeded, and raises a `JobError` if it does not.

        After `timeout` seconds that is `JobTimeout`, and the job goes on.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        advice = (
            f"The job goes on. client.wait({_id(job)!r}) waits for it again, and returns a job "
            f"whose .table() has any results. client.cancel({_id(job)!r}) stops it."
        )
        said: set[str] = set()
        with resumable(advice), self._display.progress() as show:
            job = self.job(job)
            while True:
                for news in _news(job):
                    if news not in said:
                        said.add(news)
                        self._display.say(_text.line(news))
                if job.ended:
                    _job.raise_if_failed(job)
                    return job
                state = job.state.replace("_", " ")
                if (left := deadline - time.monotonic()) <= 0:
                    raise JobTimeout(f"job {job.id} is still {state}. {advice}", job)
                show(state.capitalize(), job.progress if job.state == "running" else None)
                poll = _APPROVAL_POLL_SECONDS if job.state == "awaiting_approval" else _POLL_SECONDS
                if left < 1:
                    time.sleep(min(left, _SHORT_POLL_PAUSE))
                job = self._fetch(job, int(min(left, poll)))

    def approve(self, job: Job | str) -> Job:
        """Consents to a job of the peer's."""
        return self._decide(job, "approve")

    def reject(self, job: Job | str, reason: str = "") -> Job:
        """Refuses a job of the peer's. The asker sees the reason."""
        return self._decide(job, "reject", {"reason": reason})

    def cancel(self, job: Job | str) -> Job:
        """Stops a job that has not ended."""
        return self._decide(job, "cancel")

    def _decide(self, job: Job | str, verb: str, body: Json | None = None) -> Job:
        return _job.from_json(self._transport.call("POST", route("jobs", _id(job), verb), body))

    def _fetch(self, job: Job | str, seconds: int) -> Job:
        path = route("jobs", _id(job))
        return _job.from_json(self._transport.call("GET", path, query={"wait_seconds": seconds}))

    def _start(self, path: str, request: Json, request_id: str | None) -> Job:
        request_id = request_id or new_request_id()
        advice = (
            "The job may have been submitted. To have it once, repeat the call with "
            f"request_id={request_id!r}."
        )
        with resumable(advice):
            answer = self._transport.call("POST", path, request | {"request_id": request_id})
        return _job.from_json(answer)


def _id(job: Job | str) -> str:
    return job if isinstance(job, str) else job.id


def _news(job: Job) -> list[str]:
    news = [f"Note: {notice}" for notice in job.notices]
    if job.state == "awaiting_approval":
        side = "this" if job.from_peer else "the other"
        news.append(f"Job {job.id} awaits approval by a steward of {side} organisation.")
    elif job.reason and not job.ended:
        news.append(f"Job {job.id} will be tried again: {job.reason}")
    return news
