"""`Imputer`, the scikit-learn transformer."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("sssa.Imputer needs scikit-learn 1.6 or later: pip install -U scikit-learn") from error

from ._fill import fill
from ._job import Watcher
from ._params import Bounds, Column, Columns
from ._result import Result

FOR_NEW_ROWS = ("ordered", "time", "series", "coordinates", "ignore", "na", "timeout_seconds", "threads", "progress")
"""The model has settled the other parameters."""
OF_TIME = ("ordered", "time", "series", "period", "max_gap")


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills gaps with what `fit` learnt. The parameters are those of `sssa.fill`, with `random_state` for `seed`.

    The output has the input's columns. It is an array, unless `set_output` asks for a frame, or the input is a
    frame with columns other than numbers.

    With `sample_posterior`, each call gives a fresh random completion in place of the best one.

    Attributes:
        labels_: Each training row's cluster.
        report_: Each column's gaps and expected error, and each cluster's size and means.
        summary_: The fit's figures, such as `relative_error`.
        model_: What was learnt, as `sssa run --model` reads it. It holds no rows, unless `keep_rows` is set.
    """

    __module__ = "sssa"
    # For one that was pickled before it had these parameters.
    numbers: Columns = None
    keep_rows: bool | None = None
    max_gap: int | None = None
    leave: Columns = None
    known: Column = None
    angles: Columns = None
    coordinates: Literal[0, 2, 3] | None = None
    censored_above: Columns = None
    dropout: bool | None = None
    sample_posterior: bool = False
    _random: np.random.RandomState | None = None

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        outliers: bool | None = None,
        ordered: bool | None = None,
        time: Columns = None,
        series: Column = None,
        period: float | None = None,
        max_gap: int | None = None,
        standardize: bool | None = None,
        bounds: Bounds | None = None,
        round: bool | None = None,
        censored: Columns = None,
        censored_above: Columns = None,
        dropout: bool | None = None,
        leave: Columns = None,
        known: Column = None,
        angles: Columns = None,
        coordinates: Literal[0, 2, 3] | None = None,
        keep_rows: bool | None = None,
        sample_posterior: bool = False,
        categories: Columns = None,
        ignore: Columns = None,
        numbers: Columns = None,
        na: Any = None,
        max_iterations: int | None = None,
        tolerance: float | None = None,
        timeout_seconds: float | None = None,
        random_state: int | np.random.RandomState | None = None,
        threads: int | None = None,
        progress: bool | Watcher = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.outliers = outliers
        self.ordered = ordered
        self.time = time
        self.series = series
        self.period = period
        self.max_gap = max_gap
        self.standardize = standardize
        self.bounds = bounds
        self.round = round
        self.censored = censored
        self.censored_above = censored_above
        self.dropout = dropout
        self.leave = leave
        self.known = known
        self.angles = angles
        self.coordinates = coordinates
        self.keep_rows = keep_rows
        self.sample_posterior = sample_posterior
        self.categories = categories
        self.ignore = ignore
        self.numbers = numbers
        self.na = na
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.timeout_seconds = timeout_seconds
        self.random_state = random_state
        self.threads = threads
        self.progress = progress

    def fit(self, X: Any, y: object = None) -> Self:
        """Learns from the rows of `X`. `y` is not used."""
        self._fit(X, draws=None)
        return self

    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Learns from `X`, and fills it as `sssa.fill` does. The rows' order is used only if that is asked for."""
        return self._output(X, self._fit(X, draws=1 if self.sample_posterior else None))

    def transform(self, X: Any) -> Any:
        """Fills the gaps in new rows."""
        check_is_fitted(self)
        params = {name: getattr(self, name) for name in FOR_NEW_ROWS}
        if self.sample_posterior:
            params |= {"draws": 1, "seed": check_random_state(self._random).randint(2**31)}
        return self._output(X, fill(self._validated(X, reset=False), model=self.model_, **params))

    def _fit(self, X: Any, draws: int | None) -> Result[Any, Any]:
        params = self.get_params()
        seed, is_drawn = params.pop("random_state"), params.pop("sample_posterior")
        if isinstance(seed, np.random.RandomState) or (seed is None and is_drawn):
            seed = check_random_state(seed).randint(2**31)
        # Without a `random_state`, copies of a fitted imputer must not draw alike.
        self._random = None if self.random_state is None else np.random.RandomState(np.random.MT19937(seed))
        # A training set's order may follow its target, and `transform` could not draw on it.
        if all(params[name] is None for name in OF_TIME):
            params["ordered"] = False
        result = fill(self._validated(X, reset=True), seed=seed, draws=draws, **params)
        self.model_, self.report_, self.summary_ = result.model, result.report, result.summary
        self.labels_: NDArray[np.int64] = np.array(result.labels)
        return result

    def _validated(self, X: Any, reset: bool) -> Any:
        if _is_frame(X):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        X = np.ma.filled(X.astype(float), np.nan) if np.ma.isMaskedArray(X) else X
        return validate_data(self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")

    def _output(self, given: Any, result: Result[Any, Any]) -> Any:
        """A frame stays one, with its columns' types, if that is asked for or if an array could not hold it."""
        completed = result.completed if result.draws is None else result.draws[0]
        if not _is_frame(given):
            return completed
        asked = getattr(self, "_sklearn_output_config", {}).get("transform") or get_config()["transform_output"]
        is_pandas = hasattr(given, "iloc")
        are_numbers = all(own.kind in "fiu" if is_pandas else own.is_numeric() for own in given.dtypes)
        if not are_numbers or asked == ("pandas" if is_pandas else "polars"):
            return completed
        precision = np.float32 if all(str(own).lower() == "float32" for own in given.dtypes) else np.float64
        return np.array(completed.to_numpy(precision, na_value=np.nan) if is_pandas else completed, precision)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _is_frame(data: object) -> bool:
    return any(kind.__name__ == "DataFrame" for kind in type(data).__mro__)
