"""What a call raises and warns of. Each has the service's stable `code`."""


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
