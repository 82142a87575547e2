"""A pandas frame."""

import copy
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from . import _native
from ._data import Answer
from ._errors import InputError
from ._frame import LARGEST_EXACT, Column, Frame, are_whole, as_flags
from ._params import name_of

NUMBERS = ("floating", "integer", "integer-na", "mixed-integer-float", "decimal")
LAST_ROWS = 10
"""A table ends with no more summaries than this."""


class PandasFrame(Frame):
    def __init__(self, data: "pd.DataFrame | pd.Series[Any]", keys: list[object], has_model: bool) -> None:
        """`keys` may name a level of the index, and so may a model. One with no name is called `index`.

        A level that ends with a label such as `Total` is sent too, so that the job knows that row.
        """
        self._series = data if isinstance(data, pd.Series) else None
        self._frame = frame = data.to_frame() if isinstance(data, pd.Series) else data
        self._dtypes: list[Any] = list(frame.dtypes)
        labels: list[object] = list(frame.columns)
        columns = [_column(own) for _, own in frame.items()]
        wanted, taken = {name_of(key) for key in keys if key is not None}, {name_of(label) for label in labels}
        for level, name in enumerate(frame.index.names):
            label = "index" if name is None else name
            is_models = has_model and not (name is None and frame.index.equals(pd.RangeIndex(len(frame))))
            values = frame.index.get_level_values(level)
            has_summary = any(isinstance(last, str) and _native.is_summary(last) for last in values[-LAST_ROWS:])
            if (name_of(label) in wanted or is_models or has_summary) and name_of(label) not in taken:
                labels.append(label)
                columns.append(_words("labels", pd.Series(values)))
        super().__init__(labels, columns, frame.shape)

    def _has_labels_of(self, mask: Any) -> bool:
        has_index = not isinstance(mask, pd.DataFrame | pd.Series) or mask.index.equals(self._frame.index)
        return has_index and (not isinstance(mask, pd.DataFrame) or mask.columns.equals(self._frame.columns))

    def _with_numbers(self, place: int, values: NDArray[np.float64]) -> Any:
        dtype = self._dtypes[place]
        keeps_type = types.is_float_dtype(dtype) or (
            types.is_integer_dtype(dtype) and are_whole(values, getattr(dtype, "numpy_dtype", dtype))
        )
        if not keeps_type:
            dtype = "Float64" if types.is_integer_dtype(dtype) and types.is_extension_array_dtype(dtype) else float
        return pd.Series(values).astype(dtype)

    def _with_words(self, place: int, words: list[str | None]) -> Any:
        dtype, flags = self._dtypes[place], as_flags(words)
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

    def _with_columns(self, changed: dict[int, Any]) -> Any:
        # Joined by place, since labels may repeat.
        own = self._frame.reset_index(drop=True)
        columns = [changed[place] if place in changed else own.iloc[:, place] for place in range(own.shape[1])]
        frame = pd.concat(columns, axis=1).copy()
        frame.index, frame.columns = self._frame.index.copy(), self._frame.columns.copy()
        frame.attrs = copy.deepcopy(self._frame.attrs)
        return self._as_given(frame)

    def of_entries(self, values: NDArray[Any], answer: Answer) -> Any:
        names = self._frame.columns[answer.used]
        return self._as_given(pd.DataFrame(values, self._frame.index.copy(), names, copy=False))

    def of_points(self, name: str, values: NDArray[Any], answer: Answer) -> "pd.Series[Any]":
        points = self._frame.columns[answer.used] if answer.are_columns_points else self._frame.index.copy()
        return pd.Series(values, points, name=name)

    def _as_given(self, frame: pd.DataFrame) -> Any:
        return frame if self._series is None else frame.iloc[:, 0].rename(cast(str, self._series.name))


def _column(series: "pd.Series[Any]") -> Column:
    dtype, held = series.dtype, types.infer_dtype(series)
    if types.is_complex_dtype(dtype):
        raise InputError(f"Column {series.name!r} is complex. Give its real and imaginary parts.", "invalid_data")
    is_number = held in NUMBERS or (types.is_numeric_dtype(dtype) and not types.is_bool_dtype(dtype))
    if is_number and _has_long_integers(series, held):
        return _words("labels", series)
    if is_number or (types.is_object_dtype(dtype) and series.isna().all()):
        return Column("floats", series.to_numpy(np.float64, na_value=np.nan))
    is_text = types.is_object_dtype(dtype) or types.is_string_dtype(dtype)
    is_text = is_text and held != "boolean" and not isinstance(dtype, pd.CategoricalDtype)
    return _words("text" if is_text else "labels", series)


def _has_long_integers(series: "pd.Series[Any]", held: str) -> bool:
    known = series.dropna() if held in ("integer", "integer-na") else series[:0]
    return len(known) > 0 and max(int(known.max()), -int(known.min())) > LARGEST_EXACT


def _words(kind: Literal["text", "labels"], series: "pd.Series[Any]") -> Column:
    cells: Any = series
    if isinstance(series.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    elif series.dtype.kind == "m":
        cells = cells.dt.total_seconds()
    # pandas spells a column of dates far faster than each date does.
    words = cells.astype(str).tolist() if cells.dtype.kind == "M" else map(str, cells.tolist())
    return Column(kind, [None if is_gap else word for word, is_gap in zip(words, series.isna().tolist(), strict=True)])
