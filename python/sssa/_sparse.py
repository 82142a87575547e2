"""A sparse array of SciPy's."""

import io
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._data import Answer, Words, as_numbers


class Sparse:
    """As a list, its results keep its stored entries. As a whole matrix they are dense."""

    def __init__(self, data: Any, is_list: bool) -> None:
        self._format, self._entries, self._is_list = data.format, data.tocoo(), is_list
        self.labels: Sequence[object] = ()
        numbers = (str(number + 1) for number in range(data.shape[-1]))
        self.names: Sequence[str] = ["row", "column", "value"] if is_list else list(numbers)

    def encode(self) -> bytes:
        file = io.BytesIO()
        import_module("scipy.sparse").save_npz(file, self._entries, compressed=False)
        return file.getvalue()

    def take_mask(self, mask: Any, name: str) -> NDArray[Any]:
        return as_numbers(mask, name)

    def completed(self, values: NDArray[np.float64], words: Words, answer: Answer) -> Any:
        return self.of_entries(values, answer)

    def of_entries(self, values: NDArray[Any], answer: Answer) -> Any:
        if not self._is_list:
            return values
        own = self._entries
        return type(own)((values[:, 0], (own.row, own.col)), shape=own.shape).asformat(self._format)

    def of_points(self, name: str, values: NDArray[Any], answer: Answer) -> NDArray[Any]:
        if not self._is_list:
            return values
        of_rows = np.full(self._entries.shape[0], -1 if name == "cluster" else 0, values.dtype)
        of_rows[self._entries.row] = values
        return of_rows
