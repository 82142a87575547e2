"""Fills the gaps in a matrix or a data frame, and clusters its rows. Start with `fill`, or with `Imputer`."""

from typing import TYPE_CHECKING

from ._errors import DataWarning, InputError, ServiceError
from ._fill import fill
from ._models import Models
from ._native import __version__
from ._params import Params
from ._result import Result

# `Imputer` is left out, so that `import *` works without scikit-learn.
__all__ = ["DataWarning", "InputError", "Models", "Params", "Result", "ServiceError", "__version__", "fill"]

if TYPE_CHECKING:
    from ._imputer import Imputer as Imputer
else:

    def __getattr__(name: str) -> type:
        if name != "Imputer":
            raise AttributeError(f"module 'sssa' has no attribute {name!r}")
        from ._imputer import Imputer

        return Imputer
