"""A job on a service."""

import time
import uuid
from collections.abc import Callable
from functools import partial
from typing import Any

import urllib3

from ._errors import ServiceError
from ._service import Service

ROUTES = {
    "table": "result?format=parquet",
    "stacked": "result/draws?format=parquet",
    "coefficients": "coefficients?format=npz",
}


class RemoteJob:
    def __init__(self, parts: dict[str, bytes], service: Service, is_watched: bool) -> None:
        self._service, self._patience = service, 1 if is_watched else 20
        body, kind = urllib3.encode_multipart_formdata({name: (name, part) for name, part in parts.items()})
        # With this key, a submission that is sent again still makes one job.
        self._job = service.json("POST", "/jobs", {"Idempotency-Key": str(uuid.uuid4()), "Content-Type": kind}, body)
        self._path = f"/jobs/{self._job['id']}"

    def wait(self) -> bool:
        began = time.monotonic()
        self._job = self._service.json("GET", self._path, {"Prefer": f"wait={self._patience}"})
        if self._job["status"] not in ("queued", "running"):
            return True
        # The reply comes early at a shutdown, or if a gateway drops the header.
        time.sleep(max(0, began + 0.5 - time.monotonic()))
        return False

    def progress(self) -> tuple[float, str]:
        progress = self._job.get("progress") or {}
        return progress.get("fraction") or 0.0, progress.get("phase") or self._job["status"]

    def cancel(self) -> None:
        self._service.nudge(f"{self._path}/cancel")

    def describe(self) -> dict[str, Any]:
        if self._job["status"] != "succeeded":
            error = self._job.get("error") or {"code": "job_cancelled", "detail": "The job was cancelled."}
            if error["code"] == "timed_out":
                raise TimeoutError(error["detail"])
            raise ServiceError(error["detail"], error["code"])
        iterations = []
        after: int | None = 0
        while after is not None:
            page = self._service.json("GET", f"{self._path}/iterations?after={after}&limit=10000")
            iterations += page["iterations"]
            after = page["next"] if page["iterations"] else None
        return {**self._job, "report": self._service.json("GET", f"{self._path}/report"), "iterations": iterations}

    def export(self, name: str) -> bytes | None:
        try:
            return self._service.call("GET", f"{self._path}/" + ROUTES.get(name, f"result/{name}?format=npy")).content
        except ServiceError as error:
            if error.code != "no_such_array":
                raise
            return None

    def coefficients(self) -> Callable[[], bytes | None]:
        return _Later(self)

    def model(self) -> str | None:
        params = self._job["params"]
        return self._job["id"] if params.get("method", "auto") == "auto" and not params.get("model") else None


class _Later:
    """Fetches a job's coefficients once they are wanted."""

    def __init__(self, job: RemoteJob) -> None:
        self._job = job

    def __call__(self) -> bytes | None:
        return self._job.export("coefficients")

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle must neither hold the key nor depend on the job.
        return partial, (_as_fetched, self())


def _as_fetched(coefficients: bytes | None) -> bytes | None:
    return coefficients
