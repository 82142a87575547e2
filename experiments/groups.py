"""Ordinary groups, which are no subspaces: the labels against scikit-learn's, and whether `confidence` is true."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.impute import KNNImputer

from .data import Array, misplaced, rightly_placed, with_gaps
from .service import serving

Draw = tuple[Array, Array]


def around_centres(random: Generator, clusters: int, each: int, features: int, apart: float) -> Draw:
    """Normal groups of unequal spreads, whose centres are about `apart` deviations from each other."""
    labels = random.permutation(clusters * each) % clusters
    centres = random.normal(0, apart / np.sqrt(2 * features), (clusters, features))
    spreads = random.uniform(0.7, 1.3, (clusters, features))
    return centres[labels] + spreads[labels] * random.normal(size=(len(labels), features)), labels


def blobs(random: Generator) -> Draw:
    return around_centres(random, 4, 120, 12, 7)


def skewed_groups(random: Generator) -> Draw:
    points, labels = blobs(random)
    return np.exp(0.5 * points), labels


def many_small_groups(random: Generator) -> Draw:
    return around_centres(random, 30, 12, 60, 10)


def overlapping_groups(random: Generator) -> Draw:
    return around_centres(random, 4, 120, 12, 3)


def closed_curves(random: Generator, clusters: int, each: int, features: int, apart: float) -> Draw:
    """Each group is a loop of three harmonics, as the pictures of a turning object are."""
    labels = random.permutation(clusters * each) % clusters
    angles = random.uniform(0, 2 * np.pi, (len(labels), 1)) * [1, 2, 3]
    shapes = random.normal(size=(clusters, 6, features)) / np.tile([1, 2, 3], 2)[:, None]
    points = np.einsum("ph,phf->pf", np.c_[np.cos(angles), np.sin(angles)], shapes[labels])
    return points + random.normal(0, apart, (clusters, features))[labels] + random.normal(0, 0.1, points.shape), labels


def turning_objects(random: Generator) -> Draw:
    return closed_curves(random, 8, 60, 100, 0.5)


def tangled_curves(random: Generator) -> Draw:
    return closed_curves(random, 4, 120, 6, 0.3)


def rings(random: Generator) -> Draw:
    """One within the other, on a plane in eight features."""
    labels, angles = random.permutation(480) % 2, random.uniform(0, 2 * np.pi, 480)
    plane = (1 + labels[:, None]) * np.c_[np.cos(angles), np.sin(angles)]
    return plane @ random.normal(size=(2, 8)) + random.normal(0, 0.1, (480, 8)), labels


KINDS: tuple[Callable[[Generator], Draw], ...] = (
    blobs,
    skewed_groups,
    many_small_groups,
    overlapping_groups,
    turning_objects,
    tangled_curves,
    rings,
)


def rivals_errors(data: Array, labels: Array) -> list[float]:
    """The e_c of k-means and of spectral clustering, after KNNImputer."""
    filled, clusters = KNNImputer().fit_transform(data), labels.max() + 1
    rivals = (
        KMeans(clusters, n_init=10, random_state=0),
        SpectralClustering(clusters, affinity="nearest_neighbors", random_state=0),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Graph is not fully connected")
        return [misplaced(rival.fit_predict(filled), labels) for rival in rivals]


def groups() -> None:
    """The e_c of method=auto, given n_clusters, on ten draws of each kind with 10 to 50% missing."""
    stated, right = [], []
    with serving() as service:
        for kind in KINDS:
            errors, warned = [], 0
            for seed, rate in enumerate(np.linspace(0.1, 0.5, 10)):
                truth, labels = kind(np.random.default_rng(seed))
                data = with_gaps(truth, rate, seed)
                job = service.finish(data, n_clusters=labels.max() + 1)
                found = service.fetch(job, "labels")
                errors.append([misplaced(found, labels), *rivals_errors(data, labels)])
                warned += any(warning["code"] == "weak_clusters" for warning in job["warnings"])
                stated.append(service.fetch(job, "confidence"))
                right.append(rightly_placed(found, labels))
            ours, k_means, spectral = np.mean(errors, axis=0)
            print(
                f"{kind.__name__}: {ours:.3f}, with weak_clusters in {warned} draws; "
                f"k-means {k_means:.3f}, spectral clustering {spectral:.3f}",
                flush=True,
            )
    confidence, hits = np.concatenate(stated), np.concatenate(right)
    for low, high in ((0, 0.6), (0.6, 0.8), (0.8, 0.95), (0.95, 1)):
        within = (low < confidence) & (confidence <= high)
        print(f"{within.sum()} points stated at {confidence[within].mean():.2f} were right {hits[within].mean():.2f}")
