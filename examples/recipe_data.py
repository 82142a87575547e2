"""Writes the made-up files that docs/guide/recipes.md uses. It needs NumPy.

python3 examples/recipe_data.py FOLDER
"""

import csv
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass
class Truth:
    """A file's numbers before they were lost, with a row for each point."""

    values: Matrix
    gaps: Mask
    groups: NDArray[np.int64] | None = None


def write(path: Path, rows: Iterable[Sequence[object]], separator: str = ",") -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=separator, lineterminator="\n").writerows(rows)


def cells(truth: Truth, form: str, gap: str) -> list[list[str]]:
    return np.where(truth.gaps, gap, np.char.mod(form, truth.values)).tolist()


def runs(random: Generator, shape: tuple[int, int], count: int, longest: int) -> Mask:
    """So many runs of gaps in each column."""
    gaps = np.zeros(shape, bool)
    for column in np.repeat(range(shape[1]), count):
        start = random.integers(shape[0])
        gaps[start : start + random.integers(2, longest), column] = True
    return gaps


def survey(folder: Path, random: Generator) -> Truth:
    """Twelve answers from 1 to 5 that follow three traits, with an age and a region."""
    people = 600
    regions = random.integers(3, size=people)
    traits = random.normal(size=(people, 3)) + 1.5 * np.eye(3)[regions] - 0.5
    answers = np.clip(3 + np.repeat(traits, 4, axis=1) + 0.5 * random.normal(size=(people, 12)), 1, 5)
    ages = np.clip(45 + 10 * traits[:, 0] + 6 * random.normal(size=people), 18, 90)
    values = np.column_stack([ages, answers]).round()
    truth = Truth(values, random.random(values.shape) < 0.15, regions)
    words = np.where(random.random(people) < 0.1, "", np.array(["north", "coast", "city"])[regions])
    rows = [[1001 + person, words[person], *row] for person, row in enumerate(cells(truth, "%d", "-9"))]
    write(folder / "survey.csv", [["id", "region", "age", *(f"q{number}" for number in range(1, 13))], *rows])
    return truth


def intensities(folder: Path, random: Generator) -> Truth:
    """Six controls and six patients, who differ in the first tenth of the proteins. Low values are often lost."""
    samples, proteins = 12, 800
    groups = np.arange(samples) // 6
    effects = random.choice([-1, 1], proteins) * random.uniform(1.5, 3, proteins) * (np.arange(proteins) < 80)
    logs = random.normal(25, 2, proteins) + np.outer(groups - 0.5, effects) + random.normal(0, 0.4, (samples, proteins))
    truth = Truth((2**logs).round(), logs + random.logistic(0, 0.5, logs.shape) < 22.5, groups)
    rows = [[f"P{protein:04}", *row] for protein, row in enumerate(zip(*cells(truth, "%d", "0"), strict=True))]
    names = [f"{group}{number}" for group in ("control", "patient") for number in range(1, 7)]
    write(folder / "intensities.tsv", [["protein", *names], *rows], "\t")
    return truth


def ratings(folder: Path, random: Generator) -> Truth:
    """Stars that follow a user's mood, a film's worth and two tastes, for one pair in fifty."""
    users, films = np.nonzero(random.random((2500, 2000)) < 0.02)
    of_users, of_films = random.normal(size=(2500, 3)), random.normal(size=(2000, 3))
    liking = 0.4 * (of_users[users, 0] + of_films[films, 0]) + 0.6 * (of_users[users] * of_films[films])[:, 1:].sum(1)
    values = np.clip(3.3 + liking + random.normal(0, 0.4, len(users)), 1, 5).round()[:, None]
    truth = Truth(values, random.random(values.shape) < 0.1)
    lines = zip(users, films, cells(truth, "%d", ""), strict=True)
    rows = [[f"user{user}", f"film{film}", *stars] for user, film, stars in lines]
    write(folder / "ratings.csv", [["user", "film", "stars"], *rows])
    return truth


def sensors(folder: Path, random: Generator) -> Truth:
    """Three weeks of hourly weather at three stations, whose sensors drop out for hours."""
    hours = np.arange(21 * 24)
    weather = np.convolve(random.normal(size=len(hours) + 47), np.hanning(48), "valid") / 2
    parts = []
    for height in range(3):
        warmth = 12 - 2 * height + weather - 5 * np.cos(2 * np.pi * (hours - 3) / 24)
        ozone = np.exp(2.6 + 0.08 * warmth)
        parts.append(np.column_stack([warmth, 95 - 2.2 * warmth, 1013 - 9 * height + 2 * weather, ozone]))
    values = (np.vstack(parts) + random.normal(size=(3 * len(hours), 4)) * [0.3, 2, 0.4, 1.5]).round(1)
    truth = Truth(values, runs(random, (len(values), 4), 20, 18))
    times = [f"{datetime(2025, 6, 2) + timedelta(hours=int(hour)):%Y-%m-%d %H:%M}" for hour in hours]
    keys = [(time, station) for station in ("harbour", "park", "ridge") for time in times]
    rows = [[*key, *row] for key, row in zip(keys, cells(truth, "%.1f", "-999"), strict=True)]
    write(folder / "sensors.csv", [["time", "station", "temperature", "humidity", "pressure", "ozone"], *rows])
    return truth


def walk(folder: Path, random: Generator) -> Truth:
    """Six markers on a treadmill, laid out as Vicon exports them. A hidden marker loses all three coordinates."""
    markers, frames = ["hip", "thigh", "knee", "shin", "ankle", "toe"], 900
    phase = np.cumsum(0.06 + 0.01 * np.sin(np.arange(frames) / 90))
    waves = np.column_stack([wave(order * phase) / order for order in (1, 2, 3) for wave in (np.sin, np.cos)])
    values = waves @ random.normal(0, 40, (6, 18)) + random.uniform(100, 900, 18) + random.normal(0, 0.5, (frames, 18))
    truth = Truth(values.round(2), np.repeat(runs(random, (frames, 6), 5, 40), 3, axis=1))
    names = ["", "", *(cell for marker in markers for cell in (marker, "", ""))]
    head: list[Sequence[object]] = [["Trajectories"], [100], names, ["Frame", "Sub Frame", *"XYZ" * 6]]
    rows = [[frame + 1, 0, *row] for frame, row in enumerate(cells(truth, "%.2f", ""))]
    write(folder / "walk.csv", [*head, ["", "", *["mm"] * 18], *rows])
    return truth


def race(folder: Path, random: Generator) -> Truth:
    """Four cars on a bend, filmed from a fifth. They overtake, and hide each other and the circuit."""
    frames, radius, half = 80, 120.0, np.array([0.95, 0.55, 2.2])
    time = np.linspace(0, 1, frames)

    def on_the_circuit(side: Matrix, height: Matrix, way: Matrix) -> Matrix:
        return np.stack(
            [radius - (radius - side) * np.cos(way / radius), height, (radius - side) * np.sin(way / radius)], -1
        )

    def pose(side: Matrix, height: float, way: Matrix) -> tuple[Matrix, Matrix]:
        """A car's place in each frame, and its own axes: right, up and ahead."""
        place = on_the_circuit(side, np.full(frames, height), way)
        ahead = np.gradient(place, axis=0)
        ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
        return place, np.stack([np.cross([0, 1, 0], ahead), np.tile([0, 1, 0], (frames, 1)), ahead], 1)

    # Each car's lane and lead at the start, and how much of both it gains.
    plans = [(-3.0, 11, 1.5, 9), (3.0, 20, -4.5, -8), (-0.5, 24, -3.5, -4), (1.0, 13, 3.0, 10)]
    swerve = 0.5 - 0.5 * np.cos(np.pi * time)
    cars = [pose(lane + move * swerve, 0.55, lead + (30 + gain) * time) for lane, lead, move, gain in plans]
    eye, view = pose(0 * time, 2.6, 30 * time)
    stands = on_the_circuit(
        random.choice([-1, 1], 260) * random.uniform(7, 16, 260), random.uniform(0, 6, 260), random.uniform(48, 95, 260)
    )
    bodies = [np.tile(stands[:, None], (1, frames, 1))]
    for place, axes in cars:
        # The camera sees a car's tail and its roof.
        points = random.uniform(-1, 1, (60, 3))
        points[:30, 2], points[30:, 1] = -1, 1
        bodies.append(place + np.einsum("pa,fab->pfb", points * half, axes))
    groups, places = np.repeat(range(5), [len(body) for body in bodies]), np.concatenate(bodies)

    seen = np.einsum("pfb,fab->pfa", places - eye, view)
    pixels = (
        [640, 300] + 800 * seen[..., :2] * [1, -1] / seen[..., 2:] + random.normal(0, 0.2, (len(groups), frames, 2))
    )
    hidden = ((pixels < 0) | (pixels > [1280, 720])).any(-1)
    for car, (place, axes) in enumerate(cars, 1):
        # A point is behind a car if the ray to it is between all three pairs of the car's faces at once.
        start, ray = np.einsum("fb,fab->fa", eye - place, axes), np.einsum("pfb,fab->pfa", places - eye, axes)
        crossings = np.sort([(face - start) / ray for face in (-half, half)], axis=0)
        enters, leaves = crossings[0].max(-1), crossings[1].min(-1)
        hidden |= (enters < np.minimum(leaves, 1)) & (groups != car)[:, None]
    kept = (~hidden).sum(1) >= 10
    truth = Truth(pixels[kept].reshape(-1, 2 * frames), np.repeat(hidden[kept], 2, axis=1), groups[kept])
    np.save(folder / "race.npy", np.where(truth.gaps, np.nan, truth.values))
    return truth


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for make in (survey, intensities, ratings, sensors, walk, race):
        make(Path(sys.argv[1]), np.random.default_rng(0))
