"""`fill`: the data to a job, and the job's result back in the data's own kind."""

import io
import operator
import os
import sys
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _params
from ._data import Answer, Data, Matrix, as_npy, model_bytes
from ._errors import InputError, warn_of
from ._job import Job, Watcher, finish
from ._local import LocalJob
from ._result import Result
from ._sparse import Sparse

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


class Means(TypedDict, total=False):
    """What `fill` takes beside a job's parameters."""

    mask: ArrayLike | None
    missing: ArrayLike | None
    model: bytes | str | os.PathLike[str] | None
    progress: bool | Watcher
    threads: int | None
    server: str | None
    key: str | None
    retries: int


class Keywords(_params.Params, Means, total=False):
    pass


@overload
def fill(data: NDArray[Any], **keywords: Unpack[Keywords]) -> Result[NDArray[Any], NDArray[Any]]: ...
@overload
def fill(data: "pd.DataFrame", **keywords: Unpack[Keywords]) -> "Result[pd.DataFrame, pd.Series[Any]]": ...
@overload
def fill(data: "pl.DataFrame", **keywords: Unpack[Keywords]) -> "Result[pl.DataFrame, pl.Series]": ...
@overload
def fill(data: ArrayLike, **keywords: Unpack[Keywords]) -> Result[Any, Any]: ...
def fill(
    data: Any,
    *,
    mask: ArrayLike | None = None,
    missing: ArrayLike | None = None,
    model: bytes | str | os.PathLike[str] | None = None,
    progress: bool | Watcher = False,
    threads: int | None = None,
    server: str | None = None,
    key: str | None = None,
    retries: int = 6,
    **params: Unpack[_params.Params],
) -> Result[Any, Any]:
    """Fills the gaps in `data` and clusters its rows. `data` is not changed.

    Args:
        data: A NumPy array, masked or with NaN in its gaps, or a pandas or Polars frame or series. Rows are points.
            A sparse array of SciPy's needs `absent` or `entries`.
        mask: Booleans of the data's shape, true where a value is observed.
        missing: The same, but true for a gap.
        model: An earlier result's `model`, or a file that holds it: fill these rows with what that job learnt.
            With `server` it may be a name that `sssa.Models` has kept.
        progress: True shows a bar. A function is called with the share that is done and the phase.
        threads: The most to compute on in this process. Calls that run at once share the cores.
        server: A service's address, to run the job there.
        key: The service's key. Default: the environment's `SSSA_KEY`.
        retries: How often a request is sent again, while the service is busy or out of reach.
        **params: Any parameter of a job, such as `n_clusters=3`, `time="date"` or `categories="auto"`.
            `sssa.Params` lists them. A column is given by its name, or else by its number from 1.

    Raises:
        InputError: A ValueError, if the data or a parameter is refused.
        TimeoutError: The solver ran past `timeout_seconds`.
        ServiceError: With `server`, if that fails.
    """
    time = params.get("time")
    times = [*time] if isinstance(time, list | tuple) else [*time.split(",")] if isinstance(time, str) else []
    table = _recognise(data, [time, *times, params.get("series")], model is not None, params.get("entries") is not None)
    parts = {}
    if mask is not None and missing is not None:
        raise InputError("There are two masks. Give `mask` or `missing`.", "invalid_mask")
    for name, flags in (("mask", mask), ("missing", missing)):
        if flags is not None:
            parts[name] = as_npy(table.take_mask(flags, name))
    parts["data"] = table.encode()
    # For a job in this process, the parameter only says that there is a model.
    model_id = None if model is None else model if server is not None else "given"
    parts["params"] = _params.encode({**params, "model": model_id}, table.labels, table.names)

    job: Job
    if server is None:
        job = LocalJob(parts, None if model is None else model_bytes(model), _thread_count(threads))
    elif not isinstance(model, str | None):
        raise InputError("With `server`, `model` is a job's id or a model's name there.", "invalid_parameter")
    else:
        from ._remote import RemoteJob
        from ._service import Service

        job = RemoteJob(parts, Service(server, key, retries), bool(progress))
    del parts
    description = finish(job, progress)
    result = _gather(job, description, table, str(params.get("points")).strip().lower() == "columns")
    warn_of(result.warnings)
    return result


def _recognise(data: Any, keys: list[object], has_model: bool, is_list: bool) -> Data:
    """Neither library is imported here: whoever has such a frame has done that."""
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        from ._pandas import PandasFrame

        return PandasFrame(data, keys, has_model)
    if polars and isinstance(data, polars.DataFrame | polars.Series):
        from ._polars import PolarsFrame

        return PolarsFrame(data)
    return Sparse(data, is_list) if hasattr(data, "tocoo") else Matrix(data)


def _thread_count(threads: int | None) -> int | None:
    if threads is not None and not (isinstance(threads, int | np.integer) and threads > 0):
        raise InputError(f"`threads` is {threads!r}, but must be a whole number above 0.", "invalid_parameter")
    return None if threads is None else operator.index(threads)


def _gather(job: Job, description: dict[str, Any], table: Data, are_columns_points: bool) -> Result[Any, Any]:
    def load(name: str) -> Any:
        stored = job.export(name)
        return None if stored is None else np.load(io.BytesIO(stored))

    answer = Answer(description, table.names, are_columns_points)

    def entries(name: str) -> Any:
        values = load(name)
        return None if values is None else table.of_entries(values, answer)

    confidence = load("confidence")
    return Result(
        completed=table.completed(load("completed"), answer.words(lambda: job.export("table")), answer),
        draws=_draws(job, load("draws"), table, answer),
        labels=table.of_points("cluster", load("labels"), answer),
        confidence=None if confidence is None else table.of_points("confidence", confidence, answer),
        _coefficients=job.coefficients(),
        model=job.model(),
        std=entries("std"),
        denoised=entries("denoised"),
        outliers=entries("outliers"),
        **{name: description[name] for name in ("report", "summary", "iterations", "warnings", "input")},
    )


def _draws(job: Job, stack: NDArray[np.float64] | None, table: Data, answer: Answer) -> Any:
    if stack is None:
        return None
    # The stacked table has two keys before the columns, and the input above the draws.
    words, rows = answer.words(lambda: job.export("stacked"), keys=2), stack.shape[1]
    draws = [
        table.completed(values, {place: cells[at * rows : (at + 1) * rows] for place, cells in words.items()}, answer)
        for at, values in enumerate(stack, 1)
    ]
    if not isinstance(draws[0], np.ndarray):
        return draws
    return np.ma.stack(draws) if np.ma.isMaskedArray(draws[0]) else np.stack(draws)
