"""Requests to a service, which are sent again while it is busy or out of reach."""

import io
import os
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
NUDGE_TIMEOUT = 0.5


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


class Service:
    def __init__(self, server: str, key: str | None, retries: int) -> None:
        key = os.environ.get("SSSA_KEY") if key is None else key
        self._url, self._key = f"{_address(server)}/v1", _checked(key) if key else None
        self._retry = _Retry(
            total=retries,
            allowed_methods=None,
            status_forcelist=RETRIED,
            raise_on_status=False,
            backoff_factor=0.5,
            backoff_max=LONGEST_PAUSE,
        )

    def json(
        self, method: str, path: str, headers: dict[str, str] | None = None, body: bytes | None = None
    ) -> dict[str, Any]:
        reply = self.call(method, path, headers, body)
        try:
            return dict(reply.json())
        except (ValueError, TypeError):
            raise _refusal(reply) from None

    def nudge(self, path: str) -> None:
        """One brief try at a POST, whatever comes of it."""
        with suppress(requests.RequestException):
            requests.post(self._url + path, auth=self._sign, timeout=NUDGE_TIMEOUT, allow_redirects=False)

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Given no `auth`, requests would send a password from ~/.netrc, and in place of the key."""
        if self._key:
            request.headers["Authorization"] = f"Bearer {self._key}"
        elif any(login := get_auth_from_url(self._url)):
            HTTPBasicAuth(*login)(request)
        return request

    def call(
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


def _refusal(reply: requests.Response) -> Exception:
    with suppress(ValueError, TypeError, KeyError):
        problem = reply.json()
        return (InputError if reply.status_code in (413, 422) else ServiceError)(problem["detail"], problem["code"])
    moved = f", and points to {reply.headers['Location']}" if reply.is_redirect else ""
    detail = f"The server answered {reply.status_code} {reply.reason}{moved}, which is no reply of sssa's."
    return ServiceError(f"{detail} Check `server`, and any gateway before it.", "unexpected_reply")
