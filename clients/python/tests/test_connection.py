import re
import ssl
import subprocess
import traceback

import pandas as pd
import pytest

import pair
import safestats
from safestats import Column

X = Column("x", "number", min=0, max=9)


def answer(status, *headers):
    return "\r\n".join([f"HTTP/1.1 {status}", "content-length: 0", *headers, "", ""]).encode()


@pytest.fixture
def relayed(sides, relay):
    return safestats.connect(url=relay.url, token=sides[0].token, quiet=True, retry_seconds=5)


def test_the_profile_can_come_from_the_environment(sides, north, monkeypatch):
    monkeypatch.setenv("SAFESTATS_PROFILE", str(sides[0].profile))
    service = safestats.connect().service()
    assert (service.user, service.role) == (north.service().user, "admin")
    assert service.version == safestats.__version__
    with pytest.raises(safestats.ProfileError, match="both url= and token="):
        safestats.connect(url=f"http://{pair.LOOPBACK}:{sides[1].port('listen')}")
    monkeypatch.delenv("SAFESTATS_PROFILE")
    with pytest.raises(safestats.ProfileError, match="SAFESTATS_PROFILE"):
        safestats.connect()


def test_the_token_is_never_shown(sides, north, tmp_path):
    token, url = sides[0].token, f"http://{pair.LOOPBACK}:{sides[1].port('listen')}"
    (tmp_path / "broken.toml").write_text(f"token = {token}")
    assert token not in f"{north!r}{vars(north._transport)}"
    for error, arguments in [
        (safestats.Unauthenticated, {"url": url, "token": token}),
        (safestats.ProfileError, {"url": url, "token": f"{token}\nx"}),
        (safestats.ProfileError, {"url": token, "token": url}),
        (safestats.ProfileError, {"profile": tmp_path / "broken.toml"}),
        (safestats.ProfileError, {"profile": tmp_path / "absent.toml"}),
        (
            safestats.Unavailable,
            {"url": f"http://{pair.LOOPBACK}:{pair.free_port()}", "token": token},
        ),
    ]:
        with pytest.raises(error) as raised:
            safestats.connect(**arguments)
        assert token not in "".join(traceback.format_exception(raised.value))


def test_an_analyst_cannot_upload(sides, north, name):
    api = pair.Api(sides[0].port("listen"), sides[0].token)
    token = api.call("POST", "/v1/tokens", {"role": "ROLE_ANALYST", "name": "analyst"})["token"]
    analyst = safestats.connect(url=f"http://{pair.LOOPBACK}:{api.port}/", token=token)
    north.create_dataset(name, [X])
    with pytest.raises(safestats.PermissionDenied):
        analyst.upload(name, pd.DataFrame({"x": ["x" * 1000] * 50_000}))


def test_a_self_made_certificate_is_verified(binary, tmp_path):
    listen, peer, operations, absent = (f"{pair.LOOPBACK}:{pair.free_port()}" for _ in range(4))
    side = pair.Side(tmp_path / "site")
    options = ["--party", "0", "--host", pair.LOOPBACK, "--listen", listen, "--peer-listen", peer]
    options += ["--operations-listen", operations, "--peer-address", absent]
    subprocess.run([binary, "init", side.folder, *options], check=True, env=pair.environment())
    (other, _) = pair.initialise(binary, tmp_path / "other")
    (side.folder / "peer.crt").write_bytes((other.folder / "own.crt").read_bytes())
    command = [binary, "serve", "--config", side.config]
    with subprocess.Popen(command, env=pair.environment()) as process:
        try:
            pair.wait_for(process, lambda: pair.is_ready(side.port("operations_listen")))
            client = safestats.connect(side.profile, quiet=True)
            assert client.propose_schema(pd.DataFrame({"x": range(12_000)})).schema.columns
            with pytest.raises(safestats.InvalidRequest, match="date-order"):
                client.propose_schema(pd.DataFrame({"x": ["x" * 1000] * 50_000}), date_order="none")

            client._transport._profile.tls.verify_flags |= ssl.VERIFY_X509_STRICT
            assert not client.service().peer_up
            for url, ca in [
                (f"https://{listen}", None),
                (f"https://{listen}", side.folder / "peer.crt"),
                (f"https://localhost:{side.port('listen')}", side.folder / "api.crt"),
            ]:
                with pytest.raises(safestats.ProfileError, match="not trusted"):
                    safestats.connect(url=url, token=side.token, ca=ca)
        finally:
            process.kill()


def test_a_redirect_is_not_followed(relay, relayed):
    relay.answers.append(answer("307 Temporary Redirect", f"location: {relay.url}/v1/elsewhere"))
    with pytest.raises(safestats.ServiceError, match="redirects are not followed"):
        relayed.datasets()
    assert relay.requests[-1].startswith("GET /v1/datasets")


def test_a_gateways_fault_is_waited_out(relay, relayed, north):
    relay.answers += [answer("502 Bad Gateway"), b"", answer("503 Service Unavailable")]
    assert relayed.service().user == north.service().user


def test_a_lost_answer_has_no_second_effect(relay, relayed, north, name):
    relay.lose += ["POST /v1/datasets ", f"POST /v1/datasets/{name}/rows", "POST /v1/jobs"]
    relay.lose += ["GET /v1/jobs/", "DELETE"]

    upload = relayed.upload(name, pd.DataFrame({"x": [1.5, 2]}), create=True)
    table = relayed.stat(name, "SUM(x)")

    assert upload.repeated and table.value.item() == 3.5
    assert len(north.uploads(name)) == len(north.jobs(dataset=name)) == 1
    assert relayed.delete_dataset(name).deleted == (name,)
    assert relay.lose == []


def test_a_repeat_does_not_claim_another_dataset(relay, relayed, north, name):
    north.create_dataset(name, [X])
    relay.lose.append("POST")
    with pytest.raises(safestats.AlreadyExists):
        relayed.create_dataset(name, [Column("y", "key")])


def test_an_upload_of_unknown_outcome_can_be_resumed(sides, relay, north, name):
    client = safestats.connect(url=relay.url, token=sides[0].token, quiet=True, retry_seconds=0)
    frame = pd.DataFrame({"x": [1, 2], "y": 0})
    relay.lose.append(f"POST /v1/datasets/{name}/rows")
    with pytest.raises(safestats.Unavailable, match="without create=True") as raised:
        client.upload(name, frame, create=True)

    request_id = re.search(r"request_id='(\w+)'", str(raised.value))[1]
    assert client.upload(name, frame, request_id=request_id).repeated
    assert north.dataset(name).rows == 2


def test_an_interrupted_upload_stores_nothing(north, name):
    class Interrupting(int):
        def __int__(self):
            raise KeyboardInterrupt

    north.create_dataset(name, [X])
    frame = pd.DataFrame({"x": [1] * 20_000 + [Interrupting()], "pad": "p" * 100}, dtype=object)
    with pytest.raises(KeyboardInterrupt, match="request_id="):
        north.upload(name, frame)
    north.upload(name, frame[:3])
    assert north.dataset(name).rows == 3
