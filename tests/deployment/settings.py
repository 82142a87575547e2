"""Starts the program with each deployment's settings, and calls that deployment's probes.

Only the addresses differ: it listens on loopback, and keeps its state in a folder.
"""

import os
import re
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import yaml

DOCKER = Path(__file__).resolve().parents[2] / "docker"
PROGRAM = sys.argv[1]


def output(*arguments: str) -> str:
    return subprocess.run([PROGRAM, *arguments], check=True, capture_output=True, text=True).stdout


def deployments() -> Iterator[tuple[str, dict[str, str], list[str]]]:
    """Each one's name, variables and probes."""
    dockerfile = (DOCKER / "Dockerfile").read_text()
    health = re.findall(r":8080(/\w+)", dockerfile)
    yield "the image", dict(re.findall(r"(SSSA_\w+)=(\S+)", dockerfile)), health

    services = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
    manifests = DOCKER / "kubernetes"
    shared = yaml.safe_load((manifests / "settings.yaml").read_text())["data"]
    for role in ("api", "worker"):
        yield f"compose's {role}", services[role]["environment"], health
        deployment = next(yaml.safe_load_all((manifests / f"{role}.yaml").read_text()))
        [container] = deployment["spec"]["template"]["spec"]["containers"]
        probes = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "liveness", "readiness")]
        yield f"Kubernetes' {role}", shared | {each["name"]: each["value"] for each in container["env"]}, probes


def check(variables: dict[str, str], probes: list[str], folder: str) -> None:
    ours = {name: value for name, value in variables.items() if name.startswith("SSSA_")}
    unknown = ours.keys() - set(re.findall(r"SSSA_\w+", output("serve", "--help")))
    assert not unknown, f"the program does not read {unknown}"
    assert probes

    ours = {name: value for name, value in ours.items() if not name.endswith("_URL")}
    ours |= {"SSSA_LISTEN": "127.0.0.1:0", "SSSA_DATA_DIR": folder, "SSSA_KEYS": output("key", "a").split()[-1]}
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SSSA_")}
    with subprocess.Popen([PROGRAM, "serve"], env=inherited | ours, stderr=subprocess.PIPE, text=True) as server:
        try:
            log = ""
            while not (url := re.search(r"http://127\.0\.0\.1:\d+", log)):
                assert server.stderr and (line := server.stderr.readline()), f"it did not start:\n{log}"
                log += line
            for path in probes:
                urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url[0] + path, timeout=60).close()
        finally:
            server.terminate()
        assert server.wait(60) == 0, "SIGTERM did not end it cleanly"


if __name__ == "__main__":
    for name, variables, probes in deployments():
        print(f"Settings and probes of {name}")
        with tempfile.TemporaryDirectory() as folder:
            check(variables, probes, folder)
