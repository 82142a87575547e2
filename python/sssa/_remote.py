"""A job on a service."""

import itertools
import time
import uuid
from contextlib import suppress
from typing import Any

import requests

from ._errors import InputError, ServiceError

RETRIED = (408, 429, 502, 503, 504)
BROKEN_LINK = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)
# All in seconds.
TIMEOUTS = (30, 600)
LONGEST_PAUSE = 60
CANCEL_TIMEOUT = 0.5
ROUTES = {"table": "result?format=parquet", "coefficients": "coefficients?format=npz"}


class RemoteJob:
    def __init__(self, parts: dict[str, bytes], server: str, key: str | None, retries: int, is_watched: bool) -> None:
        self._url, self._retries = f"{_address(server)}/v1/jobs", retries
        self._headers = {"Authorization": f"Bearer {_checked(key)}"} if key else {}
        self._patience = 1 if is_watched else 20
        # With this key, a submission that is sent again still makes one job.
        self._job = _json(self._call("POST", "", {"Idempotency-Key": str(uuid.uuid4())}, parts))
        self._url += f"/{self._job['id']}"

    def wait(self) -> bool:
        began = time.monotonic()
        self._job = _json(self._call("GET", "", {"Prefer": f"wait={self._patience}"}))
        if self._job["status"] not in ("queued", "running"):
            return True
        # The reply comes early at a shutdown, or if a gateway drops the header.
        time.sleep(max(0, began + 0.5 - time.monotonic()))
        return False

    def progress(self) -> tuple[float, str]:
        progress = self._job.get("progress") or {}
        return progress.get("fraction") or 0.0, progress.get("phase") or self._job["status"]

    def cancel(self) -> None:
        with suppress(requests.RequestException):
            requests.post(f"{self._url}/cancel", headers=self._headers, timeout=CANCEL_TIMEOUT, allow_redirects=False)

    def describe(self) -> dict[str, Any]:
        if self._job["status"] != "succeeded":
            error = self._job.get("error") or {"code": "job_cancelled", "detail": "The job was cancelled."}
            if error["code"] == "timed_out":
                raise TimeoutError(error["detail"])
            raise ServiceError(error["detail"], error["code"])
        iterations = []
        after: int | None = 0
        while after is not None:
            page = _json(self._call("GET", f"/iterations?after={after}&limit=10000"))
            iterations += page["iterations"]
            after = page["next"] if page["iterations"] else None
        return {**self._job, "report": _json(self._call("GET", "/report")), "iterations": iterations}

    def export(self, name: str) -> bytes | None:
        try:
            return self._call("GET", "/" + ROUTES.get(name, f"result/{name}?format=npy")).content
        except ServiceError as error:
            if error.code != "no_such_array":
                raise
            return None

    def model(self) -> str | None:
        params = self._job["params"]
        return self._job["id"] if params.get("method", "auto") == "auto" and not params.get("model") else None

    def _call(
        self, method: str, path: str, headers: dict[str, str] | None = None, parts: dict[str, bytes] | None = None
    ) -> requests.Response:
        for attempt in itertools.count():
            pause = 0.5 * 2 ** min(attempt, 10)
            try:
                reply = requests.request(
                    method,
                    self._url + path,
                    headers=self._headers | (headers or {}),
                    files=parts,
                    timeout=TIMEOUTS,
                    # A redirect would turn a submission into a GET, and could take the key elsewhere.
                    allow_redirects=False,
                )
            except BROKEN_LINK as error:
                if attempt >= self._retries or isinstance(error, requests.exceptions.SSLError):
                    raise ServiceError(f"The service cannot be reached: {error}", "unreachable") from error
            else:
                if reply.status_code not in RETRIED or attempt >= self._retries:
                    break
                asked = reply.headers.get("Retry-After", "")
                pause = max(pause, int(asked) if asked.isdecimal() else 0)
            time.sleep(min(pause, LONGEST_PAUSE))
        if reply.status_code >= 300:
            raise _refusal(reply)
        return reply


def _address(server: str) -> str:
    with suppress(requests.RequestException):
        if str(server).strip().lower().startswith(("http://", "https://")):
            return str(requests.Request("GET", str(server).strip()).prepare().url).rstrip("/")
    raise InputError("`server` must be an address such as http://127.0.0.1:8080.", "invalid_parameter")


def _checked(key: str) -> str:
    """requests would refuse a bad one with the key in its message."""
    if not (isinstance(key, str) and key.strip().isascii() and key.strip().isprintable()):
        raise InputError("`key` must be text, of printable ASCII characters.", "invalid_parameter")
    return key.strip()


def _json(reply: requests.Response) -> dict[str, Any]:
    try:
        return dict(reply.json())
    except (ValueError, TypeError):
        raise _refusal(reply) from None


def _refusal(reply: requests.Response) -> Exception:
    with suppress(ValueError, TypeError, KeyError):
        problem = reply.json()
        return (InputError if reply.status_code in (413, 422) else ServiceError)(problem["detail"], problem["code"])
    moved = f", and points to {reply.headers['Location']}" if reply.is_redirect else ""
    detail = f"The server answered {reply.status_code} {reply.reason}{moved}, which is no reply of sssa's."
    return ServiceError(f"{detail} Check `server`, and any gateway before it.", "unexpected_reply")
