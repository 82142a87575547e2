"""The models that a service keeps under a name."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

from ._data import model_bytes
from ._errors import InputError, warn_of


class Models:
    """Your named models on a service. `server`, `key` and `retries` are as for `sssa.fill`."""

    __module__ = "sssa"

    def __init__(self, server: str, *, key: str | None = None, retries: int = 6) -> None:
        from ._service import Service

        self._service = Service(server, key, retries)

    def keep(self, name: str, model: bytes | str | os.PathLike[str]) -> dict[str, Any]:
        """Keeps a model until it is deleted, in the place of any of that name, and describes it.

        `model` is a result's `model`, from this service or from this process, or the `Path` of a model's file.
        """
        if isinstance(model, str):
            return self._service.json("PUT", f"{_path(name)}?{urlencode({'job': model})}")
        return self._service.json("PUT", _path(name), body=model_bytes(model))

    def fill(self, name: str, records: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """Fills a record or a few in one request, and returns the service's reply. None and NaN are gaps.

        For a frame or an array, use `sssa.fill(data, model=name, server=...)`.
        """
        rows = [dict(record) for record in ([records] if hasattr(records, "keys") else records)]  # type: ignore[arg-type]
        body = json.dumps(rows, default=_plain).encode()
        reply = self._service.json("POST", f"{_path(name)}/fill", body=body)
        warn_of(reply["warnings"])
        return reply

    def describe(self, name: str) -> dict[str, Any]:
        """Its version, its columns with the errors to expect, and its clusters."""
        return self._service.json("GET", _path(name))

    def download(self, name: str) -> bytes:
        """Its file, which `sssa.fill` takes as `model`."""
        return self._service.call("GET", f"{_path(name)}/file").content

    def delete(self, name: str) -> None:
        self._service.call("DELETE", _path(name))

    def list(self) -> Sequence[dict[str, Any]]:
        """Each one's description, in the order of their names."""
        return [*self._service.json("GET", "/models")["models"]]


def _path(name: str) -> str:
    """An address would lose a name that is empty or only dots, and then mean another route."""
    if not isinstance(name, str) or not name.strip("."):
        raise InputError(f"{name!r} is no model's name.", "invalid_parameter")
    return f"/models/{quote(name, safe='')}"


def _plain(value: object) -> object:
    """NumPy's scalars as Python's, and anything else, such as a date or pandas' NA, as its text."""
    return value.item() if hasattr(value, "item") else str(value)
