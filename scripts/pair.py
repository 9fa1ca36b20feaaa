"""Two organisations on loopback, for scripts and their tests: folders, processes and REST calls."""

import http.client
import json
import os
import random
import socket
import subprocess
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

LOOPBACK = "127.0.0.1"

Json = dict[str, Any]

_ports_given: set[int] = set()


class Refused(Exception):
    """An answer other than 200."""

    def __init__(self, status: int, body: str) -> None:
        super().__init__(f"HTTP {status}: {body.strip()}")
        self.status = status


@dataclass(frozen=True)
class Api:
    """The REST API of one replica."""

    port: int
    token: str

    def call(self, method: str, path: str, body: Json | bytes | None = None) -> Json:
        headers = {"authorization": f"Bearer {self.token}"}
        if isinstance(body, dict):
            body, headers["content-type"] = json.dumps(body).encode(), "application/json"
        with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=30)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            text = response.read().decode()
        if response.status != 200:
            raise Refused(response.status, text)
        answer: Json = json.loads(text)
        return answer


@dataclass(frozen=True)
class Side:
    """One organisation's folder, as `safestats local` writes it."""

    folder: Path

    @property
    def config(self) -> Path:
        return self.folder / "config.toml"

    @property
    def profile(self) -> Path:
        return self.folder / "profile.toml"

    @property
    def token(self) -> str:
        return str(tomllib.loads(self.profile.read_text())["token"])

    def port(self, setting: str) -> int:
        return int(tomllib.loads(self.config.read_text())[setting].rpartition(":")[2])


def initialise(binary: Path, folder: Path, *options: str) -> list[Side]:
    """Writes both organisations' files, and starts nothing."""
    command = [str(binary), "local", str(folder), "--init-only", *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment())
    sides = [Side(folder / name) for name in "ab"]
    for setting in ("listen", "peer_listen", "operations_listen"):
        _ports_given.update(side.port(setting) for side in sides)
    return sides


def environment(**settings: object) -> dict[str, str]:
    """This process's environment with these settings only, so that none leads to a real service."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("SAFESTATS_", "OTEL_"))}
    return kept | {f"SAFESTATS_{name.upper()}": str(value) for name, value in settings.items()}


def free_port() -> int:
    """A port below the ephemeral range, which no connection takes while its server is down."""
    for port in random.sample(range(10_000, 32_000), 1000):
        if port in _ports_given:
            continue
        with socket.socket() as probe:
            try:
                probe.bind((LOOPBACK, port))
            except OSError:
                continue
        _ports_given.add(port)
        return port
    raise OSError("no loopback port is free")


def is_ready(operations_port: int) -> bool:
    with closing(http.client.HTTPConnection(LOOPBACK, operations_port, timeout=5)) as connection:
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False


def wait_for(process: subprocess.Popen[bytes], ready: Callable[[], bool]) -> None:
    """Returns once a new process is ready, and raises if it exits or takes a minute."""
    deadline = time.monotonic() + 60
    while not ready():
        if process.poll() is not None:
            raise RuntimeError(f"{process.args!r} exited with status {process.returncode}")
        if time.monotonic() > deadline:
            raise TimeoutError(f"{process.args!r} did not become ready")
        time.sleep(0.05)


@contextmanager
def running(binary: Path, folder: Path) -> Iterator[list[Side]]:
    """Runs `safestats local` for the length of the block."""
    sides = initialise(binary, folder)
    with subprocess.Popen([binary, "local", folder], env=environment()) as process:
        try:
            wait_for(process, lambda: all(is_ready(s.port("operations_listen")) for s in sides))
            yield sides
        finally:
            process.kill()
