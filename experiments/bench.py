"""Measures whole jobs on generated data, on Linux. `make bench ARGS="race threads"` runs only those parts."""

import argparse
import statistics
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import spams
from threadpoolctl import threadpool_limits

from .counts import counts
from .data import Array, misplaced, relative_error, sensors, union, with_gaps
from .groups import groups
from .inference import inference
from .lists import lists
from .service import Service, serving

T = TypeVar("T")


def timed(work: Callable[..., T], *arguments: object, **named: object) -> tuple[T, float]:
    began = time.perf_counter()
    return work(*arguments, **named), time.perf_counter() - began


def completed(service: Service, data: Array, **params: object) -> Array:
    return service.fetch(service.finish(data, **params), "completed")


def sssa_on_spams(data: Array, lambda_z: float, iterations: int) -> Array:
    """The same iterations from zeros, with each lasso solved by SPAMS's LARS on one thread."""
    gaps, filled = np.isnan(data), np.nan_to_num(data)
    with threadpool_limits(1):
        for _ in range(iterations):
            previous, filled = filled, filled.copy()
            for point, own in enumerate(gaps):
                others = previous.compress(~own, axis=1)
                target = others[point, :, None].copy(order="F")
                others[point] = 0
                code = spams.lasso(target, D=others.T, lambda1=1 / lambda_z, mode=2, numThreads=1)
                filled[point, own] = (code.data @ previous[code.indices])[own]
    return filled


def race() -> None:
    """method=sssa against SPAMS on one core, and what the affine constraint and outliers add."""
    with serving(cores=1) as service:
        for shape in ((10, 80, 10, 50), (3, 60, 4, 150), (12, 64, 6, 200)):
            data = with_gaps(union(*shape)[0], 0.3)
            plain = {"method": "sssa", "n_clusters": shape[0], "init": "zeros", "alpha": 20, "tolerance": 0}
            weight = service.finish(data, max_iterations=1, **plain)["summary"]["lambda_z"]
            theirs, their_time = timed(sssa_on_spams, data, weight, 10)
            ours, our_time = timed(completed, service, data, max_iterations=10, **plain)
            affine, robust = (
                timed(completed, service, data, max_iterations=10, **plain, **{name: True})[1] / our_time
                for name in ("affine", "outliers")
            )
            print(
                f"{data.shape}: {our_time:.2f} s, {their_time / our_time:.1f} times faster than SPAMS and "
                f"{relative_error(ours, theirs):.0e} from it; affine takes {affine:.1f} times, outliers {robust:.1f}"
            )


def side_by_side(services: list[Service], data: Array, params: Mapping[str, object]) -> float:
    """The seconds until the job has ended on all of them."""
    with ThreadPoolExecutor(len(services)) as clients:
        return timed(lambda: list(clients.map(lambda service: completed(service, data, **params), services)))[1]


def threads() -> None:
    """A lone job on one core and on two, beside two jobs that share nothing. The best of seven runs."""
    truth = union(12, 64, 6, 200)[0]
    blurred = truth + 0.03 * np.random.default_rng(0).normal(size=truth.shape)
    papers = {"method": "sssa", "alpha": 20, "max_iterations": 20, "tolerance": 0}
    with serving(1) as first, serving(1, skip=1) as second, serving(2) as both:
        for own, points in ((papers, truth), ({}, blurred)):
            data, params = with_gaps(points, 0.3), {"n_clusters": 12, **own}
            ways = ([first], [both], [first, second])
            rounds = [[side_by_side(services, data, params) for services in ways] for _ in range(7)]
            alone, together, apart = np.min(rounds, axis=0)
            print(
                f"{params.get('method', 'auto')} on {truth.shape}: {alone:.2f} s on one core, "
                f"{alone / together:.2f} times faster on two, where two separate jobs gain {2 * alone / apart:.2f}; "
                f"same bits: {np.array_equal(completed(first, data, **params), completed(both, data, **params))}"
            )


def queue() -> None:
    """Small jobs: the service's own time for one, and a queue of them on one core and on two."""
    tiny, small = np.array([[1, 2], [2, np.nan], [3, 6.0]]), with_gaps(union(3, 30, 4, 40)[0], 0.3)
    with serving() as service:
        times = [timed(service.finish, tiny, method="ssc_ewzf", n_clusters=1)[1] for _ in range(200)]
        print(f"a tiny job with Prefer: wait: {1000 * statistics.median(times):.1f} ms")
    for cores in (1, 2):
        with serving(cores) as service, ThreadPoolExecutor(8) as clients:
            began = time.perf_counter()
            for job in [clients.submit(service.finish, small, n_clusters=3) for _ in range(60)]:
                job.result()
            print(f"{small.shape} jobs on {cores} of the cores: {60 / (time.perf_counter() - began):.1f} a second")


def whole_job(shape: tuple[int, int, int, int], noise: float, **params: object) -> None:
    """Uploads, solves, and downloads the completed matrix. `noise` is a share of the data's spread."""
    truth, labels = union(*shape)
    truth += noise * truth.std() * np.random.default_rng(0).standard_normal(truth.shape, dtype=np.float32)
    data = with_gaps(truth, 0.3)
    with serving(flags=["--max-cells", str(data.size), "--max-body", str(2 * data.nbytes)]) as service:
        job, solving = timed(service.finish, data, **params)
        estimate, fetching = timed(service.fetch, job, "completed")
        print(
            f"{data.shape}, {data.nbytes / 1e6:.0f} MB: {solving + fetching:.1f} s "
            f"({job['summary']['seconds']:.1f} s solving), peak {service.peak_megabytes():.0f} MB, "
            f"e_r {relative_error(estimate, truth):.2g}, e_c {misplaced(service.fetch(job, 'labels'), labels):.4f}"
        )


def growth() -> None:
    """method=auto on exact subspaces, as the points grow."""
    for each in (500, 5000, 50_000):
        whole_job((20, 64, 6, each), 0, n_clusters=20)


def noisy() -> None:
    """The same with 10% noise, and nothing given."""
    for each in (500, 5000, 50_000):
        whole_job((20, 64, 6, each), 0.1)


def tall() -> None:
    """Ten million noisy points of 16 features, with nothing given. It needs 12 GB of memory."""
    whole_job((5, 16, 3, 2_000_000), 0.1)


def wide() -> None:
    """A hundred noisy points as the features grow, with nothing given."""
    for features in (2000, 20_000):
        whole_job((4, features, 3, 25), 0.1)


def series() -> None:
    """ordered=true on hourly sensors with a daily cycle. A fifth is missing, half in runs, or 40% of the widest."""
    for rows, columns, further in ((3000, 8, 0), (30_000, 8, 0), (300_000, 8, 0), (60_000, 48, 0.26)):
        truth, data = sensors(rows, columns)
        data[np.random.default_rng(1).random(data.shape) < further] = np.nan
        gaps = np.isnan(data)
        with serving() as service:
            job, solving = timed(service.finish, data, ordered=True)
            estimate, fetching = timed(service.fetch, job, "completed")
            std = service.fetch(job, "std")
            errors = abs(estimate - truth)[gaps]
            print(
                f"{data.shape}: {solving + fetching:.1f} s, peak {service.peak_megabytes():.0f} MB, "
                f"period {job['summary']['period']:g}, RMSE {np.sqrt(np.mean(errors**2)):.3f}, "
                f"90% intervals cover {np.mean(errors < 1.645 * std[gaps]):.0%}"
            )


def gemm() -> None:
    """This machine's rate of matrix products on one core, and the M-step's screening beside it."""
    for kind in (np.float32, np.float64):
        matrix = np.ones((1500, 1500), kind)
        with threadpool_limits(1):
            seconds = min(timed(np.matmul, matrix, matrix)[1] for _ in range(5))
        print(f"{kind.__name__} GEMM: {2 * 1500**3 / seconds / 1e9:.0f} GFLOP/s")
    # With so small a weight no atom enters, and an iteration is one screening of every point.
    data = union(10, 64, 6, 800)[0]
    with serving(cores=1) as service:
        job = service.finish(
            data, method="sssa", n_clusters=1, init="zeros", lambda_z=1e-9, max_iterations=10, tolerance=0
        )
    seconds = job["summary"]["stages"]["sssa"]
    print(f"screening: {10 * 2 * data.size * len(data) / seconds / 1e9:.0f} billion operations a second")


def main() -> None:
    every = (race, threads, queue, growth, noisy, tall, wide, series, gemm, groups, counts, inference, lists)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    for name in parser.parse_args().parts or parts:
        if name not in parts:
            parser.error(f"no part is named {name}")
        print(f"\n{name}: {parts[name].__doc__}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
