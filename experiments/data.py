"""Generated data and the two error measures. Rows are points, and NaN is a gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

Array = NDArray[Any]


def union(clusters: int, features: int, rank: int, each: int, seed: int = 0) -> tuple[Array, Array]:
    """Normal points on random subspaces, in random order, and their labels."""
    random = np.random.default_rng(seed)
    labels = random.permutation(clusters * each) % clusters
    points = np.empty((len(labels), features))
    for label in range(clusters):
        basis = np.linalg.qr(random.normal(size=(features, rank)))[0]
        points[labels == label] = random.normal(size=(each, rank)) @ basis.T
    return points, labels


def positive_union(clusters: int, features: int, rank: int, each: int, seed: int = 0) -> tuple[Array, Array]:
    """The same within [0, 1]: bases and coordinates are uniform from 0, so the subspaces keep the origin."""
    random = np.random.default_rng(seed)
    labels = random.permutation(clusters * each) % clusters
    bases = random.random((clusters, rank, features))
    points = np.einsum("pr,prf->pf", random.random((len(labels), rank)), bases[labels])
    return points / points.max(), labels


def sensors(rows: int, columns: int) -> tuple[Array, Array]:
    """Hourly readings with a daily cycle, shared weather and noise: the truth, and the same with gaps and outages."""
    random = np.random.default_rng(0)
    weather = np.column_stack([np.convolve(random.normal(size=rows), 0.97 ** np.arange(200))[:rows] for _ in range(3)])
    days = np.sin(np.arange(rows)[:, None] * np.pi / 12 + random.uniform(0, 2 * np.pi, columns))
    truth = 0.3 * weather @ random.normal(size=(3, columns)) + 2 * days + random.normal(0, 0.3, (rows, columns))
    outages = (random.random((rows // 30 + 1, columns)) < 0.1).repeat(30, axis=0)[:rows]
    return truth, np.where(outages | (random.random(truth.shape) < 0.1), np.nan, truth)


def with_gaps(truth: Array, rate: float, seed: int = 0) -> Array:
    data = truth.copy()
    data[np.random.default_rng(seed + 1000).random(truth.shape, dtype=np.float32) < rate] = np.nan
    return data


def relative_error(estimate: Array, truth: Array) -> float:
    """The paper's e_r."""
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def rightly_placed(labels: Array, truth: Array) -> Array:
    """Whether each point's label is right under the best matching. The label -1 matches nothing."""
    table = np.array([np.bincount(truth[labels == own], minlength=truth.max() + 1) for own in range(labels.max() + 1)])
    found, true = linear_sum_assignment(table, maximize=True)
    return np.asarray(((labels[:, None] == found) & (truth[:, None] == true)).any(axis=1))


def misplaced(labels: Array, truth: Array) -> float:
    """The paper's e_c: the share of points that are not rightly placed."""
    return float(1 - rightly_placed(labels, truth).mean())
