"""What pandas' and Polars' frames share: their columns go as Arrow, and only those that changed are replaced."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._data import Answer, Words, as_numbers
from ._errors import InputError
from ._params import name_of

LARGEST_EXACT = 2**53
"""Longer integers are ids, or times in nanoseconds, which floats would merge. They go as labels."""


@dataclass(frozen=True)
class Column:
    """`labels` are text that is never taken for numbers, as `text` is if it has cells such as `<0.4`."""

    kind: Literal["floats", "text", "labels"]
    cells: NDArray[np.float64] | list[str | None]

    def without(self, gaps: NDArray[np.bool_]) -> Self:
        if isinstance(self.cells, list):
            return replace(self, cells=[None if gap else cell for cell, gap in zip(self.cells, gaps, strict=True)])
        return replace(self, cells=np.where(gaps, np.nan, self.cells))


class Frame(ABC):
    def __init__(self, labels: Sequence[object], columns: list[Column], shape: tuple[int, int]) -> None:
        """Beyond the frame's own `shape`, the columns are levels of its index."""
        self.labels = labels
        self.names: Sequence[str] = _distinct(name_of(label) for label in labels)
        self._columns, self._shape = columns, shape
        self._sent = columns

    def encode(self) -> bytes:
        if not self._columns:
            raise InputError("The frame has no column. Give one that has numbers.", "invalid_data")
        return _native.write_arrow(
            (name, own.kind, own.cells if isinstance(own.cells, list) else own.cells.tobytes())
            for name, own in zip(self.names, self._sent, strict=True)
        )

    def take_mask(self, mask: Any, name: str) -> NDArray[Any]:
        flags = as_numbers(mask, name)
        flags = flags[:, None] if flags.ndim == 1 else flags
        if flags.shape != self._shape or not self._has_labels_of(mask):
            size = " × ".join(map(str, self._shape))
            detail = f"`{name}` must be {size} as the data is, and as a frame have its index and columns in its order."
            raise InputError(detail, "invalid_mask")
        flags = np.pad(flags, [(0, 0), (0, len(self._columns) - self._shape[1])], constant_values=name == "mask")
        # A job applies a mask to the numbers alone, and not to the categories.
        gaps = flags == (name == "missing")
        self._sent = [own.without(own_gaps) for own, own_gaps in zip(self._columns, gaps.T, strict=True)]
        return flags

    def completed(self, values: NDArray[np.float64], words: Words, answer: Answer) -> Any:
        changed = {}
        for place, filled in zip(answer.used, values.T, strict=True):
            sent = self._columns[place].cells
            if isinstance(sent, list) or not np.array_equal(sent, filled, equal_nan=True):
                changed[place] = self._with_numbers(place, filled)
        for place, cells in words.items():
            changed[place] = self._category(place, cells)
        return self._with_columns(changed)

    def _category(self, place: int, words: list[str]) -> Any:
        sent = self._columns[place].cells
        if isinstance(sent, list):
            # Each cell takes the value of a row that has its word, so that it keeps its type.
            rows = {word: row for row, word in enumerate(sent)}
            if all((word or None) in rows for word in words):
                return self._taken(place, [rows[word or None] for word in words])
        elif not np.isnan(sent).all() or all(re.fullmatch(r"(-?(0|[1-9]\d*)(\.\d+)?)?", word) for word in words):
            # An empty column of new rows has no type, so there the model's words decide.
            with suppress(ValueError):
                return self._with_numbers(place, np.array([float(word or "nan") for word in words]))
        return self._with_words(place, [word or None for word in words])

    @abstractmethod
    def _has_labels_of(self, mask: Any) -> bool:
        """True also for a mask that has none."""

    @abstractmethod
    def _with_numbers(self, place: int, values: NDArray[np.float64]) -> Any:
        """A column with these values, of its own type if that can hold them."""

    @abstractmethod
    def _with_words(self, place: int, words: list[str | None]) -> Any:
        """The same for words, some of which only a model knows."""

    @abstractmethod
    def _taken(self, place: int, rows: list[int]) -> Any: ...

    @abstractmethod
    def _with_columns(self, changed: dict[int, Any]) -> Any: ...

    @abstractmethod
    def of_entries(self, values: NDArray[Any], answer: Answer) -> Any: ...

    @abstractmethod
    def of_points(self, name: str, values: NDArray[Any], answer: Answer) -> Any: ...


def are_whole(values: NDArray[np.float64], of_type: Any) -> bool:
    """Whether integers of this NumPy type can hold them."""
    ends = np.iinfo(of_type)
    return bool(((values == values.round()) & (values >= ends.min) & (values < ends.max + 1.0)).all())


def as_flags(words: list[str | None]) -> list[bool | None] | None:
    """None unless they are all true, false or absent."""
    flags = {"true": True, "false": False, "": None}
    lower = [(word or "").lower() for word in words]
    return [flags[word] for word in lower] if flags.keys() >= set(lower) else None


def _distinct(names: Iterable[str]) -> list[str]:
    """A second `x` becomes `x.1`, as in `pandas.read_csv`, and a column with no name takes its number."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        stem = name = name or str(number)
        count = 0
        while name in taken:
            count += 1
            name = f"{stem}.{count}"
        taken[name] = None
    return list(taken)
