"""The paper's experiments, for all six methods, as tables and plots."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io
from matplotlib.figure import Figure

from .data import Array, misplaced, relative_error, union, with_gaps
from .service import Service, serving

METHODS = ("auto", "sssa", "ssc_ewzf", "tsc", "mc_ssc", "emsc")
SELF_EXPRESSIVE = ("sssa", "ssc_ewzf", "mc_ssc")
RATES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
MEASURES = ("e_r", "e_c")


@dataclass
class Case:
    data: Array
    truth: Array
    labels: Array
    # The observed entries are spoilt too, so `denoised` is what is scored.
    spoilt: bool = False
    outliers: bool = False
    affine: bool = False


@dataclass
class Sweep:
    name: str
    axis: str
    values: Sequence[float]
    case: Callable[[float, int], Case]
    draws: int


def synthetic(shape: Sequence[float], rate: float, seed: int) -> Case:
    clusters, features, rank, each = map(int, shape)
    truth, labels = union(clusters, features, rank, each, seed)
    return Case(with_gaps(truth, rate, seed), truth, labels)


def corrupted(noise: float, share: float, seed: int) -> Case:
    """The paper's corruptions of data scaled to [0, 1]: normal noise, or 0.2 to 1 added to a share of the entries."""
    (truth, labels), random = union(7, 35, 5, 30, seed), np.random.default_rng(seed + 2000)
    truth = (truth - truth.min()) / np.ptp(truth)
    jumps = (random.random(truth.shape) < share) * random.uniform(0.2, 1, truth.shape)
    data = with_gaps(truth + random.normal(0, noise, truth.shape) + jumps, 0.3, seed)
    return Case(data, truth, labels, spoilt=True, outliers=share > 0, affine=True)


def missing_rate(shape: Sequence[int], draws: int) -> Sweep:
    name = "missing-" + "-".join(map(str, shape))
    return Sweep(name, "missing rate", RATES, lambda rate, seed: synthetic(shape, rate, seed), draws)


def synthetic_sweeps(draws: int) -> Iterator[Sweep]:
    for shape in ((3, 50, 5, 20), (10, 80, 10, 50), (7, 35, 5, 30)):
        yield missing_rate(shape, draws)
    widths, sizes = (30, 50, 70, 100, 150), (20, 35, 50, 75, 100)
    yield Sweep("dimension", "features", widths, lambda width, seed: synthetic((3, width, 5, 50), 0.7, seed), draws)
    yield Sweep(
        "points", "points per subspace", sizes, lambda each, seed: synthetic((3, 50, 5, each), 0.7, seed), draws
    )
    yield Sweep("noise", "noise", (0.01, 0.03, 0.05, 0.1), lambda noise, seed: corrupted(noise, 0, seed), draws)
    yield Sweep(
        "outliers", "outlier share", (0.01, 0.05, 0.1, 0.15), lambda share, seed: corrupted(0, share, seed), draws
    )


def read_tracks(path: Path) -> tuple[Array, Array]:
    if path.suffix == ".npz":
        archive = np.load(path)
        return archive["data"].astype(float), archive["labels"].astype(int)
    sequence = scipy.io.loadmat(path)
    tracks = sequence["x"][:2].transpose(1, 2, 0)
    return tracks.reshape(len(tracks), -1), sequence["s"].ravel().astype(int) - 1


def hopkins(folder: Path) -> Sweep:
    sequences = [read_tracks(path) for path in sorted([*folder.rglob("*_truth.mat"), *folder.rglob("*.npz")])]
    if not sequences:
        raise SystemExit(f"{folder} holds no *_truth.mat, and no .npz with `data` and `labels`")

    def case(rate: float, index: int) -> Case:
        truth, labels = sequences[index]
        return Case(with_gaps(truth, rate, index), truth, labels, affine=True)

    return Sweep("hopkins", "missing rate", RATES, case, len(sequences))


def errors(service: Service, case: Case, method: str) -> tuple[float, float]:
    job = service.finish(
        case.data,
        method=method,
        n_clusters=case.labels.max() + 1,
        affine=case.affine and method in SELF_EXPRESSIVE,
        outliers=case.outliers and method in ("auto", *SELF_EXPRESSIVE),
    )
    estimate = service.fetch(job, "denoised" if case.spoilt else "completed")
    return relative_error(estimate, case.truth), misplaced(service.fetch(job, "labels"), case.labels)


def measure(service: Service, sweep: Sweep, method: str) -> Array:
    """The mean of each measure (rows) at each value."""
    runs = [[errors(service, sweep.case(value, draw), method) for draw in range(sweep.draws)] for value in sweep.values]
    return np.asarray(np.mean(runs, axis=1).T)


def table(sweep: Sweep, results: dict[str, Array]) -> str:
    lines = [f"| {sweep.axis} | " + " | ".join(map(str, sweep.values)) + " |", "|---" * (len(sweep.values) + 1) + "|"]
    for index, name in enumerate(MEASURES):
        for method, means in results.items():
            lines.append(f"| {method}, {name} | " + " | ".join(f"{mean:.4f}" for mean in means[index]) + " |")
    return f"## {sweep.name}\n\nMeans of {sweep.draws}.\n\n" + "\n".join(lines) + "\n"


def plot(sweep: Sweep, results: dict[str, Array]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for index, name in enumerate(MEASURES):
        axes = figure.add_subplot(1, 2, index + 1, xlabel=sweep.axis, ylabel=name, title=sweep.name)
        for method, means in results.items():
            axes.plot(sweep.values, means[index], marker="o", label=method)
        axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("target/reproduce"), help="the folder for tables and plots")
    parser.add_argument("--draws", type=int, default=3, help="data sets behind each synthetic figure")
    parser.add_argument("--hopkins", type=Path, help="a folder with the Hopkins 155 sequences")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--only", default="", help="run only the sweeps whose names begin with this")
    arguments = parser.parse_args()
    sweeps = [*synthetic_sweeps(arguments.draws), *([hopkins(arguments.hopkins)] if arguments.hopkins else [])]
    arguments.out.mkdir(parents=True, exist_ok=True)
    with serving() as service:
        for sweep in (sweep for sweep in sweeps if sweep.name.startswith(arguments.only)):
            results = {method: measure(service, sweep, method) for method in arguments.methods}
            print(text := table(sweep, results), flush=True)
            (arguments.out / f"{sweep.name}.md").write_text(text)
            plot(sweep, results).savefig(arguments.out / f"{sweep.name}.png")
    print(f"Tables and plots are in {arguments.out}")


if __name__ == "__main__":
    main()
