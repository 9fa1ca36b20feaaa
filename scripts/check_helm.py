#!/usr/bin/env python3
"""Checks the Helm chart without a cluster.

It lints and renders the chart, validates the manifests, and runs a job on real services that it
starts on loopback from the rendered configuration.
"""

import argparse
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import tomllib
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import helm_python as helm
import kubernetes_validate  # type: ignore[import-untyped]
import yaml

Tree = dict[str, Any]
Secrets = dict[str, dict[str, str]]

CHART = Path(__file__).resolve().parent.parent / "helm" / "safestats"
PARTIES = ("north", "south")
OLDEST_KUBERNETES = "1.25"
# Each replica has an address of its own, as a pod does.
REPLICAS = ("127.0.0.1", "127.0.0.2")

NGINX = "nginx.ingress.kubernetes.io/"
# The service's own limits, from docs/limits.md, which a proxy must not undercut.
LONGEST_WAIT_SECONDS = 300
UPLOAD_SILENCE_SECONDS = 120
STATUS_HEADERS_KIB = 8

# What the examples leave at its default.
OTHER_OPTIONS: Tree = {
    "image": {"digest": "sha256:" + "0" * 64, "pullSecrets": [{"name": "registry"}]},
    "adminToken": {"secretName": ""},
    "webhook": {"secretName": "webhook"},
    "clients": {
        "tlsSecretName": "",
        "allowPlaintext": True,
        "service": {"type": "NodePort", "annotations": {"a": "b"}},
    },
    "ingress": {"annotations": {f"{NGINX}backend-protocol": "GRPC"}},
    "disruptionBudget": {"maxUnavailable": "50%"},
    "serviceMonitor": {"labels": {"release": "prometheus"}},
    "networkPolicy": {"extraEgress": [{"ports": [{"port": 4318}]}]},
    "extraEnv": [{"name": "OTEL_SERVICE_NAME", "value": "north"}],
    "extraVolumes": [{"name": "ca", "secret": {"secretName": "ca"}}],
    "extraVolumeMounts": [{"name": "ca", "mountPath": "/ca"}],
    "podAnnotations": {"a": "b"},
    "podLabels": {"a": "b"},
    "nodeSelector": {"a": "b"},
    "tolerations": [{"operator": "Exists"}],
    "affinity": {"nodeAffinity": {}},
}

# Each change to North's example, with what its refusal must name.
BAD_VALUES: list[tuple[Tree, str]] = [
    ({"party": 2}, "/party"),
    ({"replicaCount": 3}, "replicaCount"),
    ({"database": {"secretName": ""}}, "/database/secretName"),
    ({"secret": {"secretName": ""}}, "/secret/secretName"),
    ({"clients": {"tlsSecretName": ""}}, "/clients/tlsSecretName"),
    ({"peer": {"address": "south.example.org"}}, "/peer/address"),
    ({"peer": {"identitySecretName": ""}}, "/peer/identitySecretName"),
    ({"peer": {"certificate": {"secretName": ""}}}, "/peer/certificate/secretName"),
    ({"settings": {"workers": 0}}, "/settings/workers"),
    ({"settings": {"database_url": "postgres://database"}}, "database_url"),
    ({"containerPorts": {"peer": 7400}}, "three different ports"),
    ({"ingress": {"tlsSecretName": ""}}, "/ingress/tlsSecretName"),
    ({"networkPolicy": {"peer": {"from": []}}}, "/networkPolicy/peer/from"),
    ({"networkPolicy": {"database": {"to": []}}}, "/networkPolicy/database/to"),
    ({"networkPolicy": {"operations": {"from": []}}}, "networkPolicy.operations.from"),
    ({"autoscaling": {"enabled": True, "minReplicas": 9}}, "autoscaling.maxReplicas"),
]

# Every setting that the schema offers, so that the service has to accept each.
SETTINGS: Tree = {
    "database_connections": 4,
    "link_rtt_ms": 1,
    "link_mbit": 10_000,
    "workers": 1,
    "peer_deadline_seconds": 20,
    "retry_seconds": 20,
    "lease_seconds": 20,
    "drain_seconds": 5,
    "job_retention_days": 1,
    "default_min_rows": 2,
    "default_read_own_rows": True,
    "max_job_seconds": 60,
    "max_memory_mib": 512,
    "default_allow": ["MEDIAN", "SUM"],
    "default_allow_expressions": True,
    "default_deny": [],
    "max_pending_jobs": 10,
    "max_peer_pending_jobs": 10,
    "max_datasets": 10,
    "max_stored_mib": 20_000_000,
    "log": "warn",
    "log_format": "text",
}


def expect(what: str, actual: object, expected: object) -> None:
    if actual != expected:
        raise SystemExit(f"{what}: got {actual!r}, expected {expected!r}")


def run(*command: str | Path, stdin: str = "") -> str:
    return subprocess.run(
        command, input=stdin, stdout=subprocess.PIPE, text=True, check=True, timeout=60, env={}
    ).stdout


def merged(values: Tree, changes: Tree) -> Tree:
    return values | {
        key: merged(values.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in changes.items()
    }


def example(name: str, changes: Tree | None = None) -> Tree:
    values = helm.values_from_yaml((CHART / "examples" / f"{name}.yaml").read_text())
    return merged(values, changes or {})


class Release:
    """The chart's manifests for some values."""

    def __init__(self, values: Tree) -> None:
        with helm.Chart.load(CHART) as chart:
            files = chart.render(values, name="stats", namespace="statistics")
        texts = (text for path, text in files.items() if path.endswith(".yaml"))
        self.manifests: list[Tree] = [
            manifest for text in texts for manifest in yaml.safe_load_all(text) if manifest
        ]
        self.template: Tree = self.one("Deployment")["spec"]["template"]
        self.pod: Tree = self.template["spec"]
        self.container: Tree = self.pod["containers"][0]
        self.ports = {port["name"]: port["containerPort"] for port in self.container["ports"]}
        self.config = tomllib.loads(self.one("ConfigMap")["data"]["config.toml"])

    def all(self, kind: str) -> list[Tree]:
        return [manifest for manifest in self.manifests if manifest["kind"] == kind]

    def one(self, kind: str) -> Tree:
        (manifest,) = self.all(kind)
        return manifest


def check_manifests(values: Tree, optional_kinds: set[str]) -> None:
    report = helm.lint(CHART, values, strict=True, kube_version=f"v{OLDEST_KUBERNETES}.0")
    expect("lint errors", report["errors"] or [], [])
    release = Release(values)
    kinds = {"ConfigMap", "Deployment", "NetworkPolicy", "PodDisruptionBudget", "Service"}
    expect("kinds", {manifest["kind"] for manifest in release.manifests}, kinds | optional_kinds)
    for manifest in release.manifests:
        # Kubernetes has no schema for the Prometheus Operator's resource.
        if manifest["kind"] != "ServiceMonitor":
            for version in (OLDEST_KUBERNETES, kubernetes_validate.latest_version()):
                kubernetes_validate.validate(manifest, version, strict=True)
    check_pod(release)
    check_routes(release)
    for ingress in release.all("Ingress"):
        check_ingress(ingress, tls="tls_certificate" in release.config)


def check_pod(release: Release) -> None:
    pod = release.pod
    security = pod["securityContext"] | release.container["securityContext"]
    restricted = {
        "runAsNonRoot": True,
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
        "seccompProfile": {"type": "RuntimeDefault"},
    }
    expect("security context", {key: security.get(key) for key in restricted}, restricted)
    expect("enableServiceLinks", pod["enableServiceLinks"], False)
    pause = int(release.container["lifecycle"]["preStop"]["exec"]["command"][1])
    grace = pause + release.config["drain_seconds"] + 10
    expect("grace period", pod["terminationGracePeriodSeconds"], grace)
    fixed = "replicas" in release.one("Deployment")["spec"]
    expect("a fixed number of replicas", fixed, not release.all("HorizontalPodAutoscaler"))


def check_routes(release: Release) -> None:
    """Checks the references between manifests, which no schema does."""

    def selects(selector: Tree, target: Tree) -> bool:
        return bool(selector) and selector.items() <= target["metadata"]["labels"].items()

    services = {service["spec"]["ports"][0]["name"]: service for service in release.all("Service")}
    listeners = {"clients": "listen", "peer": "peer_listen", "operations": "operations_listen"}
    for name, setting in listeners.items():
        service = services[name]["spec"]
        (port,) = service["ports"]
        expect(setting, release.config[setting], f"0.0.0.0:{release.ports[port['targetPort']]}")
        expect(f"{name} selects the pods", selects(service["selector"], release.template), True)
    for ingress in release.all("Ingress"):
        backend = ingress["spec"]["rules"][0]["http"]["paths"][0]["backend"]["service"]
        expect("the Ingress's Service", backend["name"], services["clients"]["metadata"]["name"])
    for monitor in release.all("ServiceMonitor"):
        selector = monitor["spec"]["selector"]["matchLabels"]
        scraped = [name for name, service in services.items() if selects(selector, service)]
        expect("scraped Services", scraped, ["operations"])
        expect("scraped port", monitor["spec"]["endpoints"][0]["port"], "operations")
    policy = release.one("NetworkPolicy")["spec"]
    budget = release.one("PodDisruptionBudget")["spec"]
    for selector in (policy["podSelector"], budget["selector"]):
        expect(f"{selector} matches", selects(selector["matchLabels"], release.template), True)
    expect("rules open to all", [rule for rule in policy["ingress"] if not rule.get("from")], [])
    admitted = {rule["ports"][0]["port"] for rule in policy["ingress"]}
    expect("the peer is admitted", release.ports["peer"] in admitted, True)


def expect_above(settings: Tree, name: str, limit: int, unit: str = "") -> None:
    """ingress-nginx keeps its default if a number is not in the form that it expects."""
    value = settings.get(name)
    number = re.fullmatch(f"([0-9]+){unit}", value) if isinstance(value, str) else None
    if not number or int(number[1]) <= limit:
        raise SystemExit(f"{name}: got {value!r}, expected a string above '{limit}{unit}'")


def check_ingress(ingress: Tree, tls: bool) -> None:
    """Checks that ingress-nginx would neither cut a call short nor write one to disk."""
    annotations = ingress["metadata"].get("annotations", {})
    for name in ("proxy-read-timeout", "proxy-send-timeout"):
        expect_above(annotations, NGINX + name, LONGEST_WAIT_SECONDS)
    exact = {
        "backend-protocol": "GRPCS" if tls else "GRPC",
        "proxy-body-size": "0",
        "proxy-request-buffering": "off",
        "proxy-buffering": "off",
    }
    for name, value in exact.items():
        expect(NGINX + name, annotations.get(NGINX + name), value)


def check_controller(config: Tree) -> None:
    """Checks the settings of ingress-nginx that have no annotation."""
    expect_above(config, "client-body-timeout", UPLOAD_SILENCE_SECONDS)
    expect_above(config, "grpc-buffer-size-kb", STATUS_HEADERS_KIB)
    expect_above(config, "worker-shutdown-timeout", LONGEST_WAIT_SECONDS, unit="s")


def check_refusal(values: Tree, reason: str) -> None:
    try:
        Release(values)
    except helm.HelmError as error:
        expect(f"{reason} is named in '{error}'", reason in str(error), True)
    else:
        raise SystemExit(f"bad values were accepted: {reason}")


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((REPLICAS[0], 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in held]


@contextmanager
def postgres(port: int) -> Iterator[str]:
    """Yields the URL of a throwaway server that has a database for each party."""
    found = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    initdb = max(found, key=lambda path: float(path.parts[-3]), default=None)
    if initdb is None:
        raise SystemExit("Postgres is not installed; try: apt-get install postgresql")
    # Postgres refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None
    password = secrets.token_hex(16)
    with tempfile.TemporaryDirectory() as folder:

        def tool(name: str, *arguments: str) -> None:
            subprocess.run(
                [initdb.with_name(name), *arguments],
                cwd=folder,
                user=user,
                env={"PGDATA": "data", "PGPORT": str(port), "PGPASSWORD": password},
                stdout=subprocess.DEVNULL,
                check=True,
                timeout=90,
            )

        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)
        tool("initdb", "--no-sync", "-U", "safestats", "-A", "scram-sha-256", "--pwfile=password")
        tool("pg_ctl", "start", "-l", "log", "-o", f"-F -h {REPLICAS[0]} -k ''")
        try:
            for party in PARTIES:
                tool("createdb", "-h", REPLICAS[0], "-U", "safestats", party)
            yield f"postgres://safestats:{password}@{REPLICAS[0]}:{port}"
        finally:
            tool("pg_ctl", "stop", "--mode=immediate")


def make_secrets(binary: Path, site: Path, database_url: str) -> Secrets:
    """The Secrets that the examples name, except the peer's certificate."""
    hosts = [f"--host={host}" for host in REPLICAS]
    run(binary, "init", site, "--party=0", "--peer-address=127.0.0.1:0", *hosts)

    def tls(stem: str) -> dict[str, str]:
        return {f"tls.{end}": (site / f"{stem}.{end}").read_text() for end in ("crt", "key")}

    return {
        "safestats-database": {"uri": database_url},
        "safestats-keys": {"secret": secrets.token_hex(32), "token": secrets.token_hex(32)},
        "safestats-api": tls("api"),
        "safestats-identity": tls("own"),
    }


@dataclass
class Pod:
    """A replica whose file system is the folder `root`, and whose address is `host`."""

    binary: Path
    release: Release
    secrets: Secrets
    root: Path
    host: str

    def volume_files(self, volume: Tree) -> dict[str, str]:
        if "configMap" in volume:
            config_map = self.release.one("ConfigMap")
            expect("the ConfigMap", volume["configMap"]["name"], config_map["metadata"]["name"])
            return {name: self.relocated(text) for name, text in config_map["data"].items()}
        return {
            item["path"]: self.secrets[source["secret"]["name"]][item["key"]]
            for source in volume["projected"]["sources"]
            for item in source["secret"]["items"]
        }

    def relocated(self, text: str) -> str:
        for mount in self.release.container["volumeMounts"]:
            text = text.replace(mount["mountPath"], f"{self.root}{mount['mountPath']}")
        return text.replace("0.0.0.0", self.host)

    @contextmanager
    def running(self) -> Iterator[None]:
        pod, container = self.release.pod, self.release.container
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        for mount in container["volumeMounts"]:
            folder = Path(self.relocated(mount["mountPath"]))
            folder.mkdir(parents=True)
            for name, text in self.volume_files(volumes[mount["name"]]).items():
                (folder / name).write_text(text)
        env = {variable["name"]: self.relocated(variable["value"]) for variable in container["env"]}
        with subprocess.Popen([self.binary, *container["args"]], env=env, cwd=self.root) as process:
            try:
                yield
                process.send_signal(signal.SIGTERM)
                expect("exit status", process.wait(pod["terminationGracePeriodSeconds"]), 0)
            finally:
                process.kill()

    def await_probes(self) -> None:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + 20
        for name in ("startupProbe", "livenessProbe", "readinessProbe"):
            probe = self.release.container[name]["httpGet"]
            url = f"http://{self.host}:{self.release.ports[probe['port']]}{probe['path']}"
            while True:
                try:
                    opener.open(url, timeout=3).close()
                    break
                except OSError as error:
                    if time.monotonic() > deadline:
                        raise SystemExit(f"{name} fails at {url}: {error}") from error
                    time.sleep(0.1)

    def client(self, *arguments: str, stdin: str = "") -> str:
        (self.root / "ca.crt").write_text(self.secrets["safestats-api"]["tls.crt"])
        profile = self.root / "profile.toml"
        profile.write_text(
            f'url = "https://{self.host}:{self.release.ports["clients"]}"\n'
            f'token = "{self.secrets["safestats-keys"]["token"]}"\n'
            'ca = "ca.crt"\n'
        )
        return run(self.binary, "--profile", profile, *arguments, stdin=stdin)


def check_services(binary: Path) -> None:
    with helm.Chart.load(CHART) as chart:
        offered = (chart.schema or {})["properties"]["settings"]["properties"]
    expect("settings that are tried", set(SETTINGS), set(offered))
    free = iter(free_ports(7))
    ports = [{name: next(free) for name in ("clients", "peer", "operations")} for _ in PARTIES]
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = stack.enter_context(postgres(next(free)))
        stores = [make_secrets(binary, root / party, f"{server}/{party}") for party in PARTIES]
        pods: list[Pod] = []
        for own, party in enumerate(PARTIES):
            peer_certificate = stores[1 - own]["safestats-identity"]["tls.crt"]
            store = stores[own] | {"safestats-peer": {"tls.crt": peer_certificate}}
            changes = {
                "containerPorts": ports[own],
                "peer": {"address": f"{REPLICAS[0]}:{ports[1 - own]['peer']}"},
                "settings": SETTINGS,
            }
            release = Release(example(party, changes))
            pods += [Pod(binary, release, store, root / party / host, host) for host in REPLICAS]
        # All at once, so that two replicas race to migrate each empty database.
        for pod in pods:
            stack.enter_context(pod.running())
        for pod in pods:
            pod.await_probes()

        north, north_again, _, south = pods
        schema = '[[column]]\nname = "x"\ntype = "number"\nmin = 0\nmax = 100\n'
        north.client("dataset", "create", "synthetic", "--schema", "-", stdin=schema)
        north.client("upload", "synthetic", "-", stdin="x\n10\n20\n30\n")
        south.client("upload", "synthetic", "-", stdin="x\n40\n50\n90\n")
        results = north_again.client("stat", "synthetic", "MEDIAN(x)", "SUM(x)", "--csv")
        expect("results", results.splitlines()[1:], ["MEDIAN(x),,35", "SUM(x),,240"])


def checks(binary: Path) -> Iterator[str]:
    """Runs the checks, and names each once it has passed."""
    check_manifests(example("north"), {"Ingress", "ServiceMonitor"})
    yield "North's manifests are valid"
    check_manifests(example("south"), {"HorizontalPodAutoscaler"})
    yield "South's manifests are valid"
    check_manifests(example("north", OTHER_OPTIONS), {"Ingress", "ServiceMonitor"})
    yield "the manifests are valid with the other options"
    check_controller(example("ingress-nginx")["controller"]["config"])
    yield "the ingress controller's settings allow the API's pauses and errors"
    check_refusal({}, "party")
    for changes, reason in BAD_VALUES:
        check_refusal(example("north", changes), reason)
    yield f"no values, and {len(BAD_VALUES)} kinds of bad values, are refused"
    check_services(binary)
    yield "two replicas of each party start from the rendered configuration and run a job"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="a built safestats")
    passed = 0
    for name in checks(parser.parse_args().binary.resolve()):
        print(f"ok: {name}", flush=True)
        passed += 1
    print(f"{passed} passed, 0 failed")


if __name__ == "__main__":
    main()
