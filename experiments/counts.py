"""How often `auto` counts the clusters rightly, by family of generated data."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from .data import Array, union, with_gaps
from .groups import Draw, around_centres
from .service import serving

DRAWS = range(1000, 1020)


def between(random: Generator, least: int, most: int) -> int:
    return int(random.integers(least, most + 1))


def compact(
    clusters: tuple[int, int], each: tuple[int, int], features: tuple[int, int], apart: float
) -> Callable[[Generator], Draw]:
    def draw(random: Generator) -> Draw:
        return around_centres(
            random, between(random, *clusters), between(random, *each), between(random, *features), apart
        )

    return draw


def factors(random: Generator, points: int, features: int, rank: int) -> Array:
    return np.asarray(random.normal(size=(points, rank)) @ random.normal(size=(rank, features)) / np.sqrt(rank))


def varying_alike(random: Generator) -> Draw:
    points, labels = compact((3, 30), (12, 30), (40, 400), 22)(random)
    return points + 1.2 * factors(random, len(points), points.shape[1], between(random, 3, 12)), labels


def skewed(random: Generator) -> Draw:
    points, labels = compact((2, 5), (120, 120), (12, 12), 10)(random)
    return np.exp(0.35 * points), labels


def genotypes(random: Generator) -> Draw:
    """A third of the samples have lost half their calls."""
    populations, common = between(random, 2, 5), random.uniform(0.1, 0.9, between(random, 400, 1000))
    labels = np.arange(between(random, 80, 200)) % populations
    calls = random.binomial(2, random.beta(12 * common, 12 * (1 - common), (populations, len(common)))[labels])
    return np.where(random.random(calls.shape) < 0.5 * (random.random((len(labels), 1)) < 1 / 3), np.nan, calls), labels


def subspaces(random: Generator) -> Draw:
    sizes = (between(random, *ends) for ends in ((2, 8), (30, 60), (2, 5), (40, 80), (0, 10**6)))
    points, labels = union(*sizes)
    return points + random.choice([0, 0.05, 0.2]) * points.std() * random.normal(size=points.shape), labels


def cloud(
    shape: Callable[[Array, Generator], Array], features: tuple[int, int] = (3, 60)
) -> Callable[[Generator], Draw]:
    def draw(random: Generator) -> Draw:
        normal = factors(random, between(random, 100, 1000), between(random, *features), between(random, 1, 6))
        points = shape(normal + random.uniform(0.1, 1) * random.normal(size=normal.shape), random)
        return points, np.zeros(len(points), int)

    return draw


FAMILIES: dict[str, Callable[[Generator], Draw]] = {
    "2 to 8 compact groups in 10 to 100 features": compact((2, 8), (20, 100), (10, 100), 11),
    "The same in 200 to 1,500": compact((2, 8), (10, 40), (200, 1500), 22),
    "10 to 48 small groups in 30 to 100 features": compact((10, 48), (12, 24), (30, 100), 12),
    "The same in 200 to 800": compact((10, 48), (10, 20), (200, 800), 24),
    "Groups that vary alike": varying_alike,
    "Skewed groups": skewed,
    "Genotypes": genotypes,
    "Subspaces": subspaces,
    "One normal cloud": cloud(lambda points, _: points),
    "The same in 150 to 600 features": cloud(lambda points, _: points, (150, 600)),
    "One log-normal cloud": cloud(lambda points, random: np.exp(random.uniform(0.3, 0.9) * points)),
    "One cloud with heavy tails": cloud(lambda points, random: points * random.lognormal(0, 0.4, (len(points), 1))),
    "Answers from 1 to 5": cloud(lambda points, _: np.clip(np.round(3.3 + points), 1, 5), (3, 25)),
}


def counts() -> None:
    """Twenty draws of each family, with 5 to 30% missing and nothing set."""
    with serving() as service:
        for name, family in FAMILIES.items():
            wrong = []
            for seed in DRAWS:
                random = np.random.default_rng(seed)
                truth, labels = family(random)
                job = service.finish(with_gaps(truth, random.uniform(0.05, 0.3), seed))
                if (found := job["summary"]["n_clusters"]) != labels.max() + 1:
                    wrong.append(f"{found} for {labels.max() + 1}")
                service.delete(job)
            print(f"{name}: right in {len(DRAWS) - len(wrong)} of {len(DRAWS)}", *wrong, sep="; ", flush=True)
