"""What pandas' and Polars' frames share: their columns go as Arrow, and only those that changed are replaced."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._data import Answer
from ._errors import InputError
from ._params import name_of

LARGEST_EXACT = 2**53


@dataclass(frozen=True)
class Column:
    """`labels` are text that is never taken for numbers, as `text` is if it has cells such as `<0.4`."""

    kind: Literal["floats", "integers", "text", "labels"]
    cells: NDArray[Any] | list[str | None]

    @classmethod
    def of_integers(cls, values: NDArray[Any]) -> Self:
        """Floats are quicker to read, but would merge long ids, or times in nanoseconds."""
        is_long = values.dtype == np.int64 and bool(((values > LARGEST_EXACT) | (values < -LARGEST_EXACT)).any())
        return cls("integers", values) if is_long else cls("floats", values.astype(np.float64))


class Frame(ABC):
    def __init__(self, labels: Sequence[object], columns: list[Column], width: int) -> None:
        """Beyond the frame's own `width`, the columns are levels of its index."""
        self.labels = labels
        self.names: Sequence[str] = _distinct(name_of(label) for label in labels)
        self._columns, self._width = columns, width

    def encode(self) -> bytes:
        if not self._columns:
            raise InputError("The frame has no column. Give one that has numbers.", "invalid_data")
        return _native.write_arrow(
            (name, own.kind, own.cells if isinstance(own.cells, list) else own.cells.tobytes())
            for name, own in zip(self.names, self._columns, strict=True)
        )

    def widen_mask(self, flags: NDArray[Any]) -> NDArray[Any]:
        is_whole = flags.ndim == 2 and flags.shape[1] == self._width
        return np.pad(flags, [(0, 0), (0, len(self._columns) - self._width)]) if is_whole else flags

    def completed(self, values: NDArray[np.float64], answer: Answer) -> Any:
        changed = {}
        for place, filled in zip(answer.used, values.T, strict=True):
            sent = self._columns[place].cells
            if isinstance(sent, list) or not np.array_equal(sent, filled, equal_nan=True):
                changed[place] = self._with_numbers(place, filled)
        for place in answer.categories:
            changed[place] = self._category(place, answer.words(place))
        return self._with_columns(changed)

    def _category(self, place: int, words: list[str]) -> Any:
        sent = self._columns[place].cells
        if isinstance(sent, list):
            # Each cell takes the value of a row that has its word, so that it keeps its type.
            rows = {word: row for row, word in enumerate(sent)}
            if all((word or None) in rows for word in words):
                return self._taken(place, [rows[word or None] for word in words])
        else:
            try:
                return self._with_numbers(place, np.array([float(word or "nan") for word in words]))
            except ValueError:
                # New rows for a model, in which a column of words has none.
                pass
        return self._with_words(place, [word or None for word in words])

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
