"""Runs the image as an engine would, with buildah, and calls it with curl."""

import json
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples/three-groups.csv"
DOCKERS_DNS = "127.0.0.11"
PATIENCE = 120


def output(*command: object) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, f"{command[:2]} failed: {done.stdout}{done.stderr}"
    return done.stdout


def succeeds(*command: object) -> bool:
    return subprocess.run([str(word) for word in command], capture_output=True, timeout=PATIENCE).returncode == 0


def until(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.1)


class Image:
    def __init__(self, name: str, folder: Path) -> None:
        self.config = json.loads(output("buildah", "inspect", "--type", "image", name))["Docker"]["config"]
        self._container = output("buildah", "from", "--pull-never", f"--dns={DOCKERS_DNS}", name).strip()
        # Or buildah would mount a folder of its own over the volume that it is given.
        output("buildah", "config", *(f"--volume={inside}-" for inside in self.config["Volumes"]), self._container)
        self._root = Path(output("buildah", "mount", self._container).strip())
        self._folder = folder

    def command(self, *options: str) -> list[str]:
        return ["buildah", "run", "--cap-drop=ALL", *options, self._container, "--"]

    def make_key(self) -> tuple[str, str]:
        key, entry = re.findall(r": +(\S+)", output(*self.command(), *self.config["Entrypoint"], "key", "team-a"))
        return key, entry

    def volume(self, name: str) -> Path:
        """A new one starts as a copy of the image's folder, with its owner."""
        [inside] = self.config["Volumes"]
        if not (self._folder / name).exists():
            output("cp", "-a", f"{self._root}{inside}", self._folder / name)
        return self._folder / name

    def written_outside_volumes(self) -> list[str]:
        return output("find", self._root, "-type", "f", "-uid", self.config["User"]).splitlines()

    @contextmanager
    def serving(self, name: str, variables: dict[str, str]) -> Iterator["Server"]:
        """Its own entry point, on the volume of this name. At the end SIGTERM must stop it cleanly."""
        [inside] = self.config["Volumes"]
        options = [f"--volume={self.volume(name)}:{inside}", *(f"--env={key}={variables[key]}" for key in variables)]
        entry = ["sh", "-c", 'echo $$; exec "$@"', "sh", *self.config["Entrypoint"], *self.config["Cmd"]]
        log = self._folder / f"{name}.log"
        with (
            log.open("w") as errors,
            subprocess.Popen([*self.command(*options), *entry], stdout=subprocess.PIPE, stderr=errors) as process,
        ):
            assert process.stdout and (line := process.stdout.readline()), log.read_text()
            try:
                until(f"{name} listens", lambda: process.poll() is not None or "listening on" in log.read_text())
                assert process.poll() is None, f"{name} did not start:\n{log.read_text()}"
                yield Server(int(line), log)
            finally:
                if process.poll() is None:
                    os.kill(int(line), signal.SIGTERM)
            assert process.wait(PATIENCE) == 0, f"SIGTERM did not end {name} cleanly:\n{log.read_text()}"


class Server:
    def __init__(self, pid: int, log: Path) -> None:
        self.user, self.log = Path(f"/proc/{pid}").stat().st_uid, log


class Caller:
    """Of whatever listens on port 8080."""

    def __init__(self, key: str) -> None:
        self._curl = ["curl", "-sS", "--noproxy", "*", "-H", f"Authorization: Bearer {key}"]

    def call(self, path: str, *options: str) -> str:
        return output(*self._curl, *options, f"http://127.0.0.1:8080{path}")

    def run_example(self) -> dict[str, Any]:
        job = dict(json.loads(self.call("/v1/jobs", "-H", "Prefer: wait=100", "--data-binary", f"@{EXAMPLE}")))
        assert job.get("status") == "succeeded", job
        return job

    def filled_example(self, job: dict[str, Any]) -> str:
        """Its rows have no gap left, and every other cell as it was sent."""
        table = self.call(f"/v1/jobs/{job['id']}/result?format=csv", "--fail")
        for sent, filled in zip(EXAMPLE.read_text().splitlines(), table.splitlines(), strict=True):
            cells = list(zip(sent.split(","), filled.split(",")[:-1], strict=True))
            assert all(new and old in ("", new) for old, new in cells), filled
        return table
