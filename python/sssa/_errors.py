"""What a call raises and warns of. Each has the service's stable `code`."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any


class _Coded(Exception):
    def __init__(self, detail: str, code: str = "") -> None:
        super().__init__(detail)
        self.code = code


class InputError(_Coded, ValueError):
    """The data or a parameter was refused. The message names the cause, the place and the remedy."""

    __module__ = "sssa"


class ServiceError(_Coded, RuntimeError):
    """The service could not be reached, turned the call away, or failed the job."""

    __module__ = "sssa"


class DataWarning(_Coded, UserWarning):
    """A doubt about the data or the result. The message starts with its code, by which it can be filtered."""

    __module__ = "sssa"


def warn_of(doubts: Iterable[Mapping[str, Any]]) -> None:
    """Issues a job's warnings as Python's, pointing at whoever called the function that calls this."""
    for doubt in doubts:
        warnings.warn(DataWarning(f"{doubt['code']}: {doubt['detail']}", doubt["code"]), stacklevel=3)
