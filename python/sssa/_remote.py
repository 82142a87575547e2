"""A job on a service."""

import io
import time
import uuid
from contextlib import suppress
from typing import Any, Self

import requests
import urllib3
from requests.adapters import HTTPAdapter
from requests.auth import HTTPBasicAuth
from requests.utils import get_auth_from_url

from ._errors import InputError, ServiceError

RETRIED = (408, 429, 502, 503, 504)
# All in seconds. The first is for connecting and for each block of an upload, and the second for the reply.
TIMEOUTS = (30, 600)
LONGEST_PAUSE = 60
CANCEL_TIMEOUT = 0.5
ROUTES = {
    "table": "result?format=parquet",
    "stacked": "result/draws?format=parquet",
    "coefficients": "coefficients?format=npz",
}


class _Retry(urllib3.Retry):
    # urllib3 would add 413.
    RETRY_AFTER_STATUS_CODES = frozenset()

    def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float:
        """The server may lengthen a pause, up to a limit, but not shorten it."""
        asked = None
        with suppress(urllib3.exceptions.InvalidHeader):
            asked = super().get_retry_after(response)
        return min(max(asked or 0, self.get_backoff_time()), LONGEST_PAUSE)

    def increment(self, *arguments: Any, **keywords: Any) -> Self:
        """A certificate that was refused would be refused again."""
        if isinstance(keywords.get("error"), urllib3.exceptions.SSLError):
            raise keywords["error"]
        return super().increment(*arguments, **keywords)


class RemoteJob:
    def __init__(self, parts: dict[str, bytes], server: str, key: str | None, retries: int, is_watched: bool) -> None:
        self._url, self._key = f"{_address(server)}/v1/jobs", _checked(key) if key else None
        self._retry = _Retry(
            total=retries,
            allowed_methods=None,
            status_forcelist=RETRIED,
            raise_on_status=False,
            backoff_factor=0.5,
            backoff_max=LONGEST_PAUSE,
        )
        self._patience = 1 if is_watched else 20
        body, kind = urllib3.encode_multipart_formdata({name: (name, part) for name, part in parts.items()})
        # With this key, a submission that is sent again still makes one job.
        self._job = _json(self._call("POST", "", {"Idempotency-Key": str(uuid.uuid4()), "Content-Type": kind}, body))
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
            requests.post(f"{self._url}/cancel", auth=self._sign, timeout=CANCEL_TIMEOUT, allow_redirects=False)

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

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Given no `auth`, requests would send a password from ~/.netrc, and in place of the key."""
        if self._key:
            request.headers["Authorization"] = f"Bearer {self._key}"
        elif any(login := get_auth_from_url(self._url)):
            HTTPBasicAuth(*login)(request)
        return request

    def _call(
        self, method: str, path: str, headers: dict[str, str] | None = None, body: bytes | None = None
    ) -> requests.Response:
        try:
            reply = self._exchange(method, self._url + path, headers, body)
        except (requests.RequestException, urllib3.exceptions.MaxRetryError) as error:
            cause = getattr(error, "reason", error)
            raise ServiceError(f"The service cannot be reached: {cause}", "unreachable") from error
        if reply.status_code >= 300:
            raise _refusal(reply)
        return reply

    def _exchange(self, method: str, url: str, headers: dict[str, str] | None, body: bytes | None) -> requests.Response:
        retry: urllib3.Retry = self._retry
        while True:
            with requests.Session() as session:
                for scheme in ("http://", "https://"):
                    session.mount(scheme, HTTPAdapter(max_retries=retry))
                reply = session.request(
                    method,
                    url,
                    headers=headers,
                    # A file is sent in blocks, each with a timeout of its own. Bytes would have one for them all.
                    data=None if body is None else io.BytesIO(body),
                    auth=self._sign,
                    timeout=TIMEOUTS,
                    # A redirect would turn a submission into a GET, and could take the key elsewhere.
                    allow_redirects=False,
                    stream=True,
                )
                try:
                    reply.content  # noqa: B018
                    return reply
                except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
                    # The adapter retries only until the reply's headers have come.
                    retry = reply.raw.retries.increment(method, error=urllib3.exceptions.ProtocolError(error))
            retry.sleep()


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
