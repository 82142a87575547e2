"""A Polars frame."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ._data import Answer
from ._frame import LARGEST_EXACT, Column, Frame, as_flags


class PolarsFrame(Frame):
    def __init__(self, data: pl.DataFrame | pl.Series) -> None:
        self._is_series = isinstance(data, pl.Series)
        self._frame = frame = data.to_frame() if isinstance(data, pl.Series) else data
        super().__init__(frame.columns, [_column(own) for own in frame], frame.shape)

    def _has_labels_of(self, mask: Any) -> bool:
        return not isinstance(mask, pl.DataFrame) or mask.columns == self._frame.columns

    def _with_numbers(self, place: int, values: NDArray[np.float64]) -> pl.Series:
        dtype, floats = self._frame.to_series(place).dtype, pl.Series(values, nan_to_null=True)
        if dtype.is_float():
            return floats.cast(dtype)
        whole = floats.cast(dtype, strict=False) if dtype.is_integer() else floats
        return whole if whole.cast(pl.Float64).equals(floats) else floats

    def _with_words(self, place: int, words: list[str | None]) -> pl.Series:
        dtype, flags = self._frame.to_series(place).dtype, as_flags(words)
        if isinstance(dtype, pl.Enum):
            return pl.Series(words, dtype=pl.Enum(list(dict.fromkeys([*dtype.categories, *filter(None, words)]))))
        if dtype in (pl.String, pl.Categorical):
            return pl.Series(words, dtype=dtype)
        return pl.Series(words if flags is None else flags)

    def _taken(self, place: int, rows: list[int]) -> pl.Series:
        return self._frame.to_series(place).gather(rows)

    def _with_columns(self, changed: dict[int, pl.Series]) -> Any:
        names = self._frame.columns
        return self._as_given(self._frame.with_columns(own.alias(names[place]) for place, own in changed.items()))

    def of_entries(self, values: NDArray[Any], answer: Answer) -> Any:
        names = self._frame.columns
        return self._as_given(pl.DataFrame(values, [names[at] for at in answer.used], orient="row").fill_nan(None))

    def _as_given(self, frame: pl.DataFrame) -> Any:
        return frame.to_series() if self._is_series else frame

    def of_points(self, name: str, values: NDArray[Any], answer: Answer) -> pl.Series:
        return pl.Series(name, values)


def _column(series: pl.Series) -> Column:
    dtype = series.dtype
    ends: list[Any] = [series.min(), series.max()] if dtype.is_integer() else []
    if (dtype.is_numeric() or dtype == pl.Null) and all(abs(end or 0) <= LARGEST_EXACT for end in ends):
        return Column("floats", series.cast(pl.Float64).to_numpy())
    if dtype == pl.Duration:
        series = series.dt.total_nanoseconds() / 1e9
    if dtype == pl.Time:
        series = series.dt.to_string("%H:%M:%S%.f")
    if dtype.is_nested() or dtype in (pl.Object, pl.Binary):
        return Column("labels", [None if cell is None else str(cell) for cell in series.to_list()])
    return Column("text" if dtype == pl.String else "labels", series.cast(pl.String).to_list())
