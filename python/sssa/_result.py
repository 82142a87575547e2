"""What `fill` returns."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Table = TypeVar("Table")
Vector = TypeVar("Vector")


@dataclass(frozen=True, repr=False, eq=False)
class Result(Generic[Table, Vector]):
    """Tables and vectors come in the kind that the data had. What a method does not give is None."""

    __module__ = "sssa"

    completed: Table
    """The data with its gaps filled. What cannot be known stays a gap."""
    draws: Sequence[Table] | None
    """With `draws=M`, that many random completions, each like `completed`. Of an array they are one array."""
    labels: Vector
    """Each point's cluster, from 0 for the largest. -1 for a point with nothing to place it by."""
    std: Table | None
    """The standard error of each fill in the numeric columns, and 0 where a value was observed."""
    confidence: Vector | None
    """The probability that each label is right."""
    denoised: Table
    """The model's value for every entry of the numeric columns."""
    outliers: Table | None
    """True for each observed value that was judged wrong, with `outliers=True` or a model that was learnt so."""
    report: dict[str, Any]
    """Each column's gaps and expected error, each cluster's size and means, and the exact relations."""
    summary: dict[str, Any]
    """The job's figures. `relative_error` is the headline: our error over that of the columns' means."""
    iterations: list[dict[str, Any]]
    """The convergence trace, a record for each iteration."""
    warnings: list[dict[str, Any]]
    """Each has a `code` and a `detail`."""
    input: dict[str, Any]
    """How the data was read."""
    model: bytes | str | None
    """For `fill(new_rows, model=...)`: what `sssa run --save-model` writes, or from a server the job's id."""
    _coefficients: Callable[[], bytes | None]

    @cached_property
    def coefficients(self) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.int64]] | None:
        """The points expressed by each other, for `scipy.sparse.csr_array(coefficients, shape=(points, points))`."""
        stored = self._coefficients()
        if stored is None:
            return None
        sparse = np.load(io.BytesIO(stored))
        return sparse["data"], sparse["indices"], sparse["indptr"]

    def __repr__(self) -> str:
        size = f"{self.input['points']} points × {self.input['features']} features, {self.input['missing']:.0%} gaps"
        error = self.summary.get("relative_error")
        trust = "" if error is None else f", relative error {error:.3g}"
        return f"<sssa.Result: {size}, n_clusters={self.summary['n_clusters']}{trust}>"
