"""A pandas frame."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from ._data import Answer
from ._errors import InputError
from ._frame import Column, Frame, are_whole, as_flags
from ._params import name_of

NUMBERS = ("floating", "integer", "integer-na", "mixed-integer-float", "decimal")


class PandasFrame(Frame):
    def __init__(self, frame: pd.DataFrame, keys: list[object]) -> None:
        """`keys` may name a level of the index. One with no name is called `index`."""
        self._frame = frame
        labels: list[object] = list(frame.columns)
        columns = [_column(own) for _, own in frame.items()]
        wanted = {name_of(key) for key in keys if key is not None} - {name_of(label) for label in labels}
        for level, name in enumerate(frame.index.names):
            label = "index" if name is None else name
            if name_of(label) in wanted:
                labels.append(label)
                columns.append(_column(pd.Series(frame.index.get_level_values(level))))
        super().__init__(labels, columns, frame.shape[1])

    def _with_numbers(self, place: int, values: NDArray[np.float64]) -> Any:
        dtype: Any = self._frame.dtypes.iloc[place]
        keeps_type = types.is_float_dtype(dtype) or (
            types.is_integer_dtype(dtype) and are_whole(values, getattr(dtype, "numpy_dtype", dtype))
        )
        if not keeps_type:
            dtype = "Float64" if types.is_integer_dtype(dtype) and types.is_extension_array_dtype(dtype) else float
        return pd.Series(values).astype(dtype)

    def _with_words(self, place: int, words: list[str | None]) -> Any:
        dtype, flags = self._frame.dtypes.iloc[place], as_flags(words)
        if isinstance(dtype, pd.CategoricalDtype):
            known = {str(category): category for category in dtype.categories}
            known |= {word: word for word in words if word is not None and word not in known}
            wider = pd.CategoricalDtype(list(known.values()), dtype.ordered)
            return pd.Series([word and known[word] for word in words], dtype=wider)
        if flags is not None and not isinstance(dtype, pd.StringDtype):
            return pd.Series(flags, dtype=object if types.is_object_dtype(dtype) else "boolean")
        return pd.Series(words, dtype=dtype if types.is_string_dtype(dtype) else None)

    def _taken(self, place: int, rows: list[int]) -> Any:
        return self._frame.iloc[rows, place].reset_index(drop=True)

    def _with_columns(self, changed: dict[int, Any]) -> pd.DataFrame:
        # Joined by place, since labels may repeat.
        own = self._frame.reset_index(drop=True)
        columns = [changed[place] if place in changed else own.iloc[:, place] for place in range(own.shape[1])]
        frame = pd.concat(columns, axis=1).copy()
        frame.index, frame.columns, frame.attrs = self._frame.index, self._frame.columns, self._frame.attrs
        return frame

    def of_entries(self, values: NDArray[Any], answer: Answer) -> pd.DataFrame:
        return pd.DataFrame(values, self._frame.index, self._frame.columns[answer.used], copy=False)

    def of_points(self, name: str, values: NDArray[Any], answer: Answer) -> "pd.Series[Any]":
        points = self._frame.columns[answer.used] if answer.are_columns_points else self._frame.index
        return pd.Series(values, points, name=name)


def _column(series: "pd.Series[Any]") -> Column:
    dtype, held = series.dtype, types.infer_dtype(series)
    if types.is_complex_dtype(dtype):
        raise InputError(f"Column {series.name!r} is complex. Give its real and imaginary parts.", "invalid_data")
    if isinstance(dtype, np.dtype) and dtype.kind in "iu":
        return Column.of_integers(series.to_numpy())
    if held in NUMBERS or (types.is_numeric_dtype(dtype) and not types.is_bool_dtype(dtype)):
        return Column("floats", series.to_numpy(np.float64, na_value=np.nan))
    is_text = types.is_object_dtype(dtype) or types.is_string_dtype(dtype)
    is_text = is_text and held != "boolean" and not isinstance(dtype, pd.CategoricalDtype)
    cells = series.dt.total_seconds() if dtype.kind == "m" else series
    words = [None if is_gap else word for word, is_gap in zip(_spelt(cells), series.isna().tolist(), strict=True)]
    return Column("text" if is_text else "labels", words)


def _spelt(series: "pd.Series[Any]") -> list[str]:
    # pandas spells a column of dates far faster than each date does.
    return series.astype(str).tolist() if series.dtype.kind == "M" else [str(cell) for cell in series.tolist()]
