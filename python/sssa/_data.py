"""The user's data, on its way to a job and back."""

import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError

Words: TypeAlias = dict[int, list[str]]
"""The filled cells of categories, by their columns."""


class Answer:
    """What a finished job made of the columns that it was sent, which had these `names`."""

    def __init__(self, description: dict[str, Any], names: Sequence[str], are_columns_points: bool) -> None:
        self.are_columns_points = are_columns_points
        places = {name: place for place, name in enumerate(names)}
        reported = description["report"]["columns"]
        if are_columns_points:
            carried = set(description["input"].get("columns_carried", []))
            self.used = [place for name, place in places.items() if name not in carried]
        else:
            self.used = [places[column["name"]] for column in reported if column["levels"] is None]
        self.categories = [places[own["name"]] for own in reported if own["levels"] is not None and own["gaps"]]

    def words(self, fetch: Callable[[], bytes | None], keys: int = 0) -> Words:
        """The categories that had gaps, from a Parquet table that has so many columns before the user's."""
        table = fetch() if self.categories else None
        return {place: _native.read_words(table or b"", keys + place) for place in self.categories}


class Data(Protocol):
    names: Sequence[str]
    """Of the columns as they are sent. No two are alike."""
    labels: Sequence[object]
    """The user's own for the columns."""

    def encode(self) -> bytes: ...

    def take_mask(self, mask: Any, name: str) -> NDArray[Any]:
        """Returns it in the shape of what is sent. It comes before `encode`."""

    def completed(self, values: NDArray[np.float64], words: Words, answer: Answer) -> Any: ...

    def of_entries(self, values: NDArray[Any], answer: Answer) -> Any: ...

    def of_points(self, name: str, values: NDArray[Any], answer: Answer) -> Any: ...


def as_numbers(data: Any, name: str) -> NDArray[Any]:
    """Masked entries and None become NaN."""
    if hasattr(data, "toarray"):
        raise InputError(f"`{name}` is sparse. Make it dense.", "unsupported_format")
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(f"`{name}` must be an array or a frame. Read a file first, as with pandas.", "invalid_data")
    try:
        values = np.ma.asanyarray(data) if isinstance(data, list | tuple) else np.asanyarray(data)
        is_masked = np.ma.is_masked(values)
        if values.dtype.kind in "OUS" or (is_masked and values.dtype.kind in "biu"):
            cells = np.ma.getdata(values).astype(object)
            cells[np.ma.getmaskarray(values)] = None
            if pandas := sys.modules.get("pandas"):
                cells[pandas.isna(cells)] = None
            values = cells.astype(float)
        return np.asarray(np.ma.filled(values, np.nan) if is_masked else values)
    except (TypeError, ValueError, OverflowError) as error:
        detail = f"`{name}` is no matrix of numbers: {error}. A table with text goes in a pandas or Polars frame."
        raise InputError(detail, "invalid_data") from error


def as_npy(values: NDArray[Any]) -> bytes:
    file = io.BytesIO()
    np.save(file, values, allow_pickle=False)
    return file.getvalue()


class Matrix:
    """An array, or what NumPy makes one of."""

    def __init__(self, data: Any) -> None:
        self._is_masked = np.ma.isMaskedArray(data)
        self._values = as_numbers(data, "data")
        self.labels: Sequence[object] = ()
        self.names: Sequence[str] = [str(number + 1) for number in range(np.atleast_2d(self._values).shape[1])]

    def encode(self) -> bytes:
        return as_npy(self._values)

    def take_mask(self, mask: Any, name: str) -> NDArray[Any]:
        return as_numbers(mask, name)

    def completed(self, values: NDArray[np.float64], words: Words, answer: Answer) -> NDArray[Any]:
        whole = self._among(values, answer, self._values)
        whole = whole.astype(np.float32) if self._values.dtype == np.float32 else whole
        return np.ma.masked_array(whole, np.isnan(whole)) if self._is_masked else whole

    def of_entries(self, values: NDArray[Any], answer: Answer) -> NDArray[Any]:
        return self._among(values, answer, False if values.dtype == bool else np.nan)

    def of_points(self, name: str, values: NDArray[Any], answer: Answer) -> NDArray[Any]:
        return values

    def _among(self, values: NDArray[Any], answer: Answer, ignored: Any) -> NDArray[Any]:
        """In the data's shape, with `ignored` in the columns that were left out."""
        if values.size == self._values.size:
            return values.reshape(self._values.shape)
        whole = np.full(self._values.shape, ignored, values.dtype)
        whole[..., answer.used] = values
        return whole


def model_bytes(model: bytes | str | os.PathLike[str]) -> bytes:
    """A model's file, or what lies at its path."""
    if not isinstance(model, bytes | str | os.PathLike):
        detail = f"`model` is a {type(model).__name__}. Give a result's `model`, or a file that holds it."
        raise InputError(detail, "invalid_parameter")
    return model if isinstance(model, bytes) else Path(model).read_bytes()
