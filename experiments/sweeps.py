"""The paper's experiments: what each one varies, and the data set behind each of its draws."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import scipy.io

from . import published
from .data import Array, positive_union, union, with_gaps

METHODS = ("auto", "sssa", "ssc_ewzf", "tsc", "mc_ssc", "emsc", "msc", "ssc_lifting")
# `sssa` from each first fill but its default one.
STARTS = {f"sssa_{init}": {"init": init} for init in ("zeros", "mean", "random")}
RATES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
# Clusters, features, rank, and points in each cluster.
Shape = tuple[int, int, int, int]
Labelled = tuple[Array, Array]


@dataclass
class Case:
    data: Array
    truth: Array
    labels: Array


@dataclass
class Sweep:
    # Sweeps of one group share a plot.
    group: str
    title: str
    axis: str
    values: Sequence[float]
    case: Callable[[float, int], Case]
    draws: int
    # The slow methods take one draw in so many.
    thinning: int = 1
    affine: bool = False
    outliers: bool = False
    # The observed entries are spoilt too, so `denoised` is what is scored.
    spoilt: bool = False
    published: dict[tuple[str, str], Sequence[float]] = field(default_factory=dict)
    methods: Sequence[str] = METHODS


def hidden(data_set: Labelled, rate: float, seed: int) -> Case:
    return Case(with_gaps(data_set[0], rate, seed), *data_set)


def shifted_union(*shape: int) -> Labelled:
    """Normal points moved into [0, 1], which takes their subspaces off the origin."""
    truth, labels = union(*shape)
    return (truth - truth.min()) / np.ptp(truth), labels


def missing(shape: Shape, draws: int) -> Sweep:
    def case(rate: float, seed: int) -> Case:
        return hidden(union(*shape, seed), rate, seed)

    return Sweep("missing", str(shape), "missing rate", RATES, case, draws, thinning=2)


def sizes(title: str, axis: str, values: Sequence[int], shape: Callable[[int], Shape], draws: int) -> Sweep:
    def case(value: float, seed: int) -> Case:
        return hidden(union(*shape(int(value)), seed), 0.7, seed)

    return Sweep("sizes", f"{title}, 70% missing", axis, values, case, draws, thinning=2)


def noise(shape: Shape, rate: float, draws: int) -> Sweep:
    def case(deviation: float, seed: int) -> Case:
        truth, labels = positive_union(*shape, seed)
        noisy = truth + np.random.default_rng(seed + 2000).normal(0, deviation, truth.shape)
        return Case(with_gaps(noisy, rate, seed), truth, labels)

    title = f"{shape}, {rate:.0%} missing"
    return Sweep("noise", title, "noise", (0.01, 0.03, 0.05, 0.1), case, draws, thinning=2, spoilt=True)


def outliers(shape: Shape, rate: float, draws: int, shifted: bool = False) -> Sweep:
    def case(share: float, seed: int) -> Case:
        truth, labels = (shifted_union if shifted else positive_union)(*shape, seed)
        random = np.random.default_rng(seed + 2000)
        errors = (random.random(truth.shape) < share) * random.uniform(0.2, 1, truth.shape)
        return Case(with_gaps(truth + errors, rate, seed), truth, labels)

    group, title = "shifted" if shifted else "outliers", f"{shape}, {rate:.0%} missing"
    shares = (0.01, 0.05, 0.1, 0.15)
    return Sweep(group, title, "outliers", shares, case, draws, thinning=2, affine=shifted, outliers=True, spoilt=True)


def synthetic(draws: int) -> Iterator[Sweep]:
    for shape in ((3, 50, 5, 20), (10, 80, 10, 50), (7, 35, 5, 30)):
        yield missing(shape, draws)
    yield sizes("(7, D, 5, 20)", "features", (20, 35, 50, 100), lambda features: (7, features, 5, 20), draws)
    yield sizes("(3, 50, 5, n)", "points each", (20, 50, 100), lambda each: (3, 50, 5, each), draws)
    yield sizes("(7, 35, 5, n)", "points each", (20, 50, 100), lambda each: (7, 35, 5, each), draws)
    for shape in ((3, 50, 5, 50), (7, 35, 5, 30)):
        for rate in (0.3, 0.7):
            yield noise(shape, rate, draws)
            yield outliers(shape, rate, draws)
        yield outliers(shape, 0.3, draws, shifted=True)


def starts(sweeps: Sequence[Sweep]) -> list[Sweep]:
    """The sweeps of the missing rate once more, for each first fill of `sssa`. Poor ones are slow, so of Hopkins 155
    they take every tenth sequence."""

    def thinned(sweep: Sweep) -> Sweep:
        def case(rate: float, draw: int) -> Case:
            return sweep.case(rate, sweep.thinning * draw)

        return replace(sweep, case=case, draws=len(range(0, sweep.draws, sweep.thinning)))

    chosen = [sweep for sweep in sweeps if sweep.group == "missing"]
    chosen += [thinned(sweep) for sweep in sweeps if sweep.published is published.HOPKINS]
    return [replace(sweep, group="starts", methods=("sssa", *STARTS), published={}) for sweep in chosen]


def read_file(path: Path) -> Labelled:
    if path.suffix == ".npz":
        with np.load(path) as archive:
            return archive["data"].astype(float), archive["labels"].astype(int)
    sequence = scipy.io.loadmat(path)
    tracks = sequence["x"][:2].transpose(1, 2, 0)
    return tracks.reshape(len(tracks), -1), sequence["s"].ravel().astype(int) - 1


def read_folder(folder: Path) -> dict[str, Labelled]:
    data_sets = {}
    for path in sorted([*folder.rglob("*_truth.mat"), *folder.rglob("*.npz")]):
        try:
            truth, labels = read_file(path)
        except (KeyError, ValueError, OSError) as error:
            raise SystemExit(f"{path} cannot be read: {error}") from error
        if truth.ndim != 2 or labels.shape != truth.shape[:1] or not np.isfinite(truth).all():
            raise SystemExit(f"{path} must hold a matrix with no gaps, and a label for each of its rows")
        data_sets[path.stem.removesuffix("_truth")] = truth, np.unique(labels, return_inverse=True)[1]
    if not data_sets:
        raise SystemExit(f"{folder} holds no *_truth.mat, and no .npz with `data` and `labels`")
    return data_sets


def twelve_objects(videos: Sequence[Sequence[Labelled]], seed: int) -> Labelled:
    """Ten frames of a sequence from each of six videos, with the rows shuffled. The paper does not say which six."""
    random = np.random.default_rng(seed)
    points, labels = [], []
    for place, index in enumerate(random.choice(len(videos), 6, replace=False)):
        tracks, own = videos[index][int(random.integers(len(videos[index])))]
        frames = np.linspace(0, tracks.shape[1] // 2 - 1, 10).round().astype(int)
        points.append(tracks.reshape(len(tracks), -1, 2)[:, frames].reshape(len(tracks), -1))
        labels.append(own + 2 * place)
    order = random.permutation(sum(map(len, labels)))
    return np.vstack(points)[order], np.concatenate(labels)[order]


def hopkins(folder: Path) -> Iterator[Sweep]:
    named = read_folder(folder)
    sequences = list(named.values())
    # The sequences that were cut from one video share their objects.
    videos: dict[str, list[Labelled]] = {}
    for name, sequence in named.items():
        if sequence[1].max() == 1:
            videos.setdefault(re.sub(r"^(cars2).*|_g\d\d$", r"\1", name), []).append(sequence)
    if len(videos) < 6:
        raise SystemExit(f"The twelve objects need six videos with two objects, and {folder} has {len(videos)}")

    def one(rate: float, index: int) -> Case:
        return hidden(sequences[index], rate, index)

    def twelve(rate: float, seed: int) -> Case:
        return hidden(twelve_objects(list(videos.values()), seed), rate, seed)

    axis = "missing rate"
    yield Sweep("tracks", "Hopkins 155", axis, RATES, one, len(sequences), 10, True, published=published.HOPKINS)
    yield Sweep("tracks", "Twelve objects", axis, RATES, twelve, 10, 10, True, published=published.TWELVE_OBJECTS)


def motion_capture(folder: Path) -> Iterator[Sweep]:
    """The thinned trials are small enough for every method."""
    trials = list(read_folder(folder).values())

    def whole(rate: float, index: int) -> Case:
        return hidden(trials[index], rate, index)

    def thinned(rate: float, index: int) -> Case:
        return hidden((trials[index][0][::5], trials[index][1][::5]), rate, index)

    for title, case in (("Motion capture", whole), ("Motion capture, every fifth frame", thinned)):
        figures = published.MOTION_CAPTURE if case is whole else {}
        yield Sweep("mocap", title, "missing rate", RATES[:-1], case, len(trials), thinning=2, published=figures)
