"""Runs the program on loopback, and jobs on it."""

import io
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import requests

from .data import Array

PROGRAM = os.environ.get("SSSA_BIN", "target/release/sssa")


class Failed(RuntimeError):
    """The job was refused, or did not succeed."""


class TooLarge(Failed):
    """The matrix is beyond the method's limits."""


@dataclass
class Service:
    url: str
    pid: int
    http: requests.Session

    def finish(self, data: Array, **params: object) -> Any:
        """Submits a job, and returns it once it has succeeded."""
        body = io.BytesIO()
        np.save(body, data)
        return self.finish_file(body.getvalue(), params)

    def finish_table(self, csv: str, **params: object) -> Any:
        return self.finish_file(csv.encode(), params)

    def finish_file(self, body: bytes, params: Mapping[str, object]) -> Any:
        query = {name: str(value).lower() for name, value in params.items()}
        wait = {"Prefer": "wait=30"}
        job = self.http.post(f"{self.url}/v1/jobs", data=body, params=query, headers=wait).json()
        while job.get("status") in ("queued", "running"):
            job = self.http.get(f"{self.url}/v1/jobs/{job['id']}", headers=wait).json()
        if job.get("code") == "invalid_parameter" and "takes at most" in job["detail"]:
            raise TooLarge(job["detail"])
        if job.get("status") != "succeeded":
            raise Failed(job.get("error") or job.get("detail") or job)
        return job

    def fetch(self, job: Any, name: str) -> Array:
        reply = self.http.get(f"{self.url}/v1/jobs/{job['id']}/result/{name}", params={"format": "npy"})
        reply.raise_for_status()
        return np.asarray(np.load(io.BytesIO(reply.content)))

    def delete(self, job: Any) -> None:
        self.http.delete(f"{self.url}/v1/jobs/{job['id']}").raise_for_status()

    def peak_megabytes(self) -> float:
        """Linux only."""
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


@contextmanager
def serving(cores: int | None = None, skip: int = 0, flags: Sequence[str] = ()) -> Iterator[Service]:
    """A fresh service, on all cores or (on Linux) on that many, after the first `skip`."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    pin = ["taskset", "--cpu-list", ",".join(map(str, sorted(os.sched_getaffinity(0))[skip:][:cores]))] if cores else []
    with tempfile.TemporaryDirectory() as folder, requests.Session() as http:
        http.trust_env = False
        process = subprocess.Popen(
            [*pin, PROGRAM, "serve", "--listen", address, "--data-dir", folder, *flags],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            wait_until_ready(http, f"http://{address}")
            yield Service(f"http://{address}", process.pid, http)
        finally:
            process.kill()
            process.wait()


def wait_until_ready(http: requests.Session, url: str) -> None:
    for _ in range(400):
        with suppress(requests.ConnectionError):
            if http.get(f"{url}/readyz").ok:
                return
        time.sleep(0.05)
    raise RuntimeError(f"{PROGRAM} did not start")
