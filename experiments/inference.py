"""How often conclusions from the draws are right: the cover of 95% intervals that are pooled by Rubin's rules."""

import io
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from .data import Array, with_gaps
from .service import Service, serving

DRAWS = 20
SAMPLES = range(1000, 1200)
Estimates = tuple[Array, Array]
"""The coefficients, and their variances."""


def linear(table: Array) -> Estimates:
    """Of the first column on the others."""
    design = np.c_[np.ones(len(table)), table[:, 1:]]
    inverse = np.linalg.inv(design.T @ design)
    slopes = inverse @ design.T @ table[:, 0]
    return slopes, np.diag(inverse) * np.sum((table[:, 0] - design @ slopes) ** 2) / (len(table) - len(slopes))


def logistic(table: Array) -> Estimates:
    design = np.c_[np.ones(len(table)), table[:, 1:]]
    slopes = np.zeros(design.shape[1])
    for _ in range(8):
        chances = special.expit(design @ slopes)
        inverse = np.linalg.inv(design.T * (chances * (1 - chances)) @ design)
        slopes = slopes + inverse @ design.T @ (table[:, 0] - chances)
    return slopes, np.diag(inverse)


def predictors(random: Generator, rows: int) -> Array:
    """Two numbers that go together, and a flag."""
    first = random.normal(size=rows)
    second = 0.6 * first + 0.8 * random.normal(size=rows)
    return np.c_[first, second, random.random(rows) < special.expit(0.8 * second)]


def with_a_number(random: Generator, rows: int) -> Array:
    inputs = predictors(random, rows)
    return np.c_[inputs @ [1, 0.5, 1] + random.normal(size=rows), inputs]


def with_a_flag(random: Generator, rows: int) -> Array:
    inputs = predictors(random, rows)
    return np.c_[random.random(rows) < special.expit(inputs @ [1, -0.5, 1] - 0.7), inputs]


def with_incomes(random: Generator, rows: int) -> Array:
    table = with_a_number(random, rows)
    return np.c_[table[:, 0], np.exp(table[:, 1] + 3), table[:, 2:]]


def on_logarithms(table: Array) -> Estimates:
    return linear(np.c_[table[:, 0], np.log(table[:, 1]) - 3, table[:, 2:]])


def by_the_outcome(table: Array, random: Generator) -> Array:
    """The higher the outcome, the likelier the first predictor is lost. The others lose a seventh at random."""
    lost = random.random(table.shape) < [0, 0, 0.15, 0.15]
    lost[:, 1] = random.random(len(table)) < 0.7 * stats.rankdata(table[:, 0]) / len(table)
    return np.where(lost, np.nan, table)


def anywhere(table: Array, random: Generator) -> Array:
    return with_gaps(table, 0.25, int(random.integers(2**31)))


def under_a_limit(table: Array, _: Generator) -> Array:
    return np.where((np.arange(4) == 1) & (table < np.exp(2.6)), np.nan, table)


@dataclass
class Study:
    population: Callable[[Generator, int], Array]
    rows: int
    lose: Callable[[Array, Generator], Array]
    analyse: Callable[[Array], Estimates]
    censored: str | None = None
    flag_is_a_word: bool = False


STUDIES = {
    "A linear regression, 300 rows": Study(with_a_number, 300, by_the_outcome, linear),
    "The same with 60 rows": Study(with_a_number, 60, by_the_outcome, linear),
    "60 rows that lose a quarter of every column": Study(with_a_number, 60, anywhere, linear),
    "A logistic regression, 400 rows": Study(with_a_flag, 400, by_the_outcome, logistic),
    "The same with a quarter of every column lost": Study(with_a_flag, 400, anywhere, logistic),
    "The same with a flag as a category": Study(with_a_flag, 400, anywhere, logistic, flag_is_a_word=True),
    "On the logarithm of a skewed column, 300 rows": Study(with_incomes, 300, by_the_outcome, on_logarithms),
    "The same with a third of it censored": Study(with_incomes, 300, under_a_limit, on_logarithms, censored="2"),
}


def pooled(estimates: list[Estimates], rows: int) -> tuple[Array, Array]:
    """The coefficients and the half widths of their 95% intervals, with Barnard and Rubin's degrees of freedom."""
    values, variances = np.stack(estimates, 1)
    between = (1 + 1 / len(values)) * values.var(0, ddof=1)
    total, whole = variances.mean(0) + between, rows - values.shape[1]
    share = between / total
    freedom = 1 / (share**2 / (len(values) - 1) + (whole + 3) / ((whole + 1) * whole * (1 - share)))
    return values.mean(0), stats.t.ppf(0.975, freedom) * np.sqrt(total)


def drawn(service: Service, study: Study, table: Array) -> Array:
    text = io.StringIO()
    np.savetxt(text, table, "%.9g", ",", header="y,a,b,flag", comments="")
    params = {"censored": study.censored, "categories": "flag" if study.flag_is_a_word else None, "draws": DRAWS}
    job = service.finish_table(text.getvalue(), **{name: value for name, value in params.items() if value})
    stack = service.http.get(f"{service.url}/v1/jobs/{job['id']}/result/draws", params={"format": "csv"}).text
    service.delete(job)
    return np.loadtxt(stack.splitlines()[1 + len(table) :], delimiter=",")[:, 2:].reshape(DRAWS, *table.shape)


def inference() -> None:
    """The cover of each coefficient's 95% interval, in 200 samples with 20 draws each."""
    with serving() as service:
        for name, study in STUDIES.items():
            truth, results = study.analyse(study.population(np.random.default_rng(0), 1_000_000))[0], []
            for seed in SAMPLES:
                random = np.random.default_rng(seed)
                table = study.lose(study.population(random, study.rows), random)
                results.append(pooled([study.analyse(one) for one in drawn(service, study, table)], study.rows))
            values, halves = np.stack(results, 1)
            cover, bias = np.mean(abs(values - truth) <= halves, 0), (values.mean(0) - truth) / values.std(0)
            print(f"{name}: covered {cover.round(2)}, with a bias of {bias.round(1)} standard errors", flush=True)
