"""Creates a dataset, uploads synthetic rows and prints statistics, over gRPC with stock grpcio.

    pip install grpcio grpcio-tools
    mkdir -p /tmp/stubs
    python -m grpc_tools.protoc -I proto --python_out=/tmp/stubs --grpc_python_out=/tmp/stubs \\
        safestats/v1/safestats.proto
    safestats local /tmp/pair &
    PYTHONPATH=/tmp/stubs python examples/client.py /tmp/pair/a/profile.toml [DATASET]

The profile must be a steward's or an admin's.
"""

import argparse
import io
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from urllib.parse import urlsplit

import grpc
from safestats.v1 import safestats_pb2 as api
from safestats.v1 import safestats_pb2_grpc as api_grpc

PIECE_BYTES = 64 * 1024
UNFINISHED = (api.JOB_STATE_AWAITING_APPROVAL, api.JOB_STATE_QUEUED, api.JOB_STATE_RUNNING)


class Client:
    """One organisation's service, as a profile names it."""

    def __init__(self, profile_path: Path) -> None:
        profile = tomllib.loads(profile_path.read_text())
        url = urlsplit(profile["url"])
        if url.scheme == "https":
            roots = (profile_path.parent / profile["ca"]).read_bytes() if "ca" in profile else None
            channel = grpc.secure_channel(url.netloc, grpc.ssl_channel_credentials(roots))
        else:
            channel = grpc.insecure_channel(url.netloc)
        self.stub = api_grpc.SafeStatsServiceStub(channel)
        self.metadata = [("authorization", f"Bearer {profile['token']}")]

    def create(self, name: str, columns: list[api.Column]) -> None:
        request = api.CreateDatasetRequest(name=name, schema=api.Schema(columns=columns))
        self.stub.CreateDataset(request, metadata=self.metadata)

    def upload(self, name: str, file: BinaryIO) -> api.Upload:
        """Streams a file: the first message names the dataset, and the rest carry its bytes."""

        def messages() -> Iterator[api.UploadRowsRequest]:
            yield api.UploadRowsRequest(name=name)
            while piece := file.read(PIECE_BYTES):
                yield api.UploadRowsRequest(data=piece)

        return self.stub.UploadRows(messages(), metadata=self.metadata)

    def stat(self, request: api.SubmitStatRequest) -> list[api.StatResult]:
        """Submits a job, waits for it, and puts the pages of its results together."""
        job = self.stub.SubmitStat(request, metadata=self.metadata)
        while job.state in UNFINISHED:
            wait = api.GetResultRequest(id=job.id, wait_seconds=30)
            job = self.stub.GetResult(wait, metadata=self.metadata)
        if job.state != api.JOB_STATE_SUCCEEDED:
            raise RuntimeError(f"{api.JobState.Name(job.state)}: {job.reason}")

        results: list[api.StatResult] = []
        while True:
            for result in job.results:
                if result.continued:
                    results[-1].series.MergeFrom(result.series)
                else:
                    results.append(result)
            if not job.next_page_token:
                return results
            page = api.GetResultRequest(id=job.id, page_token=job.next_page_token)
            job = self.stub.GetResult(page, metadata=self.metadata)


def main() -> None:
    parser = argparse.ArgumentParser(description="An example of the gRPC API.")
    parser.add_argument("profile", type=Path)
    parser.add_argument("dataset", nargs="?", default="grpc-example")
    args = parser.parse_args()

    client = Client(args.profile)
    age = api.Column(name="age", type="number", min="0", max="120")
    sex = api.Column(name="sex", type="category", values=["female", "male"])
    client.create(args.dataset, [age, sex])

    rows = (f"{18 + i * i % 73},{'female' if i % 3 else 'male'}\n" for i in range(10_000))
    upload = client.upload(args.dataset, io.BytesIO(f"age,sex\n{''.join(rows)}".encode()))
    print(f"Uploaded {upload.rows} rows.", file=sys.stderr)

    formulas = ["MEDIAN(age)", "STDEV.S(age)"]
    request = api.SubmitStatRequest(dataset=args.dataset, formulas=formulas, group_by=["sex"])
    for result in client.stat(request):
        print(result.formula, result.group["sex"], result.error or result.number)


if __name__ == "__main__":
    main()
