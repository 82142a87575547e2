"""Runs each command of docs/guide/recipes.md as it is written, and holds the result to the values that were lost."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples import recipe_data

ROOT = Path(__file__).parents[2]
PROGRAM = ROOT / os.environ.get("SSSA_BIN", "target/debug/sssa")
RECIPES = dict(re.findall(r"^## (.+?)\n(.+?)(?=^## |\Z)", (ROOT / "docs/guide/recipes.md").read_text(), re.M | re.S))


def code(title, language):
    return re.search(f"```{language}\n(.+?)```", RECIPES[title], re.S)[1]


def printed(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(title, make):
        truth = make(tmp_path, np.random.default_rng(0))
        script = 'sssa() { "$0" "$@"; }; ' + code(title, "sh")
        done = subprocess.run(["sh", "-c", script, PROGRAM], capture_output=True, text=True)
        assert done.returncode == 0 and "In a typical gap" in done.stderr, done.stderr
        return truth, done.stderr

    return run


def against_means(filled, truth, scale=np.asarray):
    """The fills' error over the means', column by column, averaged over the gaps."""
    filled, values = scale(np.asarray(filled, float)), scale(truth.values)
    assert np.allclose(filled[~truth.gaps], values[~truth.gaps], rtol=1e-12)
    misses = [np.ma.array(guess - values, mask=~truth.gaps) for guess in (filled, values.mean(0, where=~truth.gaps))]
    own, means = (np.sqrt((miss**2).mean(0)) for miss in misses)
    return np.ma.average(own / means, weights=truth.gaps.sum(0))


def agree(labels, groups):
    return len(set(zip(labels, groups, strict=True))) == len(set(labels)) == len(set(groups))


def test_every_recipe_has_a_test():
    assert len(RECIPES) == 6


def test_a_survey_ends_in_a_test_that_mice_pools(follow):
    truth, said = follow("A survey", recipe_data.survey)
    stack = pd.read_csv("survey-draws.csv")
    sent, drawn = stack[stack[".imp"] == 0], stack[stack[".imp"] > 0]
    assert np.array_equal(sent.loc[:, "age":"q12"].isna(), truth.gaps) and len(drawn) == 20 * len(sent)
    assert set(drawn.loc[:, "q1":"q12"].to_numpy().flat) == {1, 2, 3, 4, 5} and (drawn.age % 1 == 0).all()
    assert set(drawn.region) == {"north", "coast", "city"} and "Categories: 'region'" in said
    assert against_means(drawn.loc[:, "age":"q12"].to_numpy().reshape(20, len(sent), -1).mean(0), truth) < 0.72

    table = printed("Rscript", "-e", "options(width = 200)", "-e", code("A survey", "r").replace("\n", ";"))
    pooled = np.array([line.split()[2:] for line in table.splitlines()[1:]], float)
    design = np.c_[np.ones(len(sent)), truth.groups == 1, truth.groups == 0, truth.values[:, 0]]
    slopes, squares = np.linalg.lstsq(design, truth.values[:, 5])[:2]
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / len(sent))
    assert (abs(pooled[:, 0] - slopes) < errors).all(), table
    assert ((errors < pooled[:, 1]) & (pooled[:, 1] < 1.3 * errors)).all(), table


def test_a_labs_intensities_end_in_a_pooled_test(follow):
    truth, said = follow("A lab's intensities", recipe_data.intensities)
    misses = np.log2(np.load("intensities-filled.npz")["completed"].T / truth.values)[truth.gaps]
    assert "probably low" in said and abs(np.median(misses)) < 0.15 and misses.std() < 0.85
    found = np.array(printed(sys.executable, "-c", code("A lab's intensities", "python")).split(), int)
    assert (found < 80).sum() > 65 and (found >= 80).mean() < 0.08


def test_ratings(follow):
    truth, said = follow("Ratings", recipe_data.ratings)
    table = pd.read_csv("ratings-filled.csv")
    assert against_means(table[["stars"]], truth) < 0.6 and table.stars.between(1, 5).all()
    assert 0.86 < (abs(table.stars - truth.values[:, 0]) < 1.645 * table.stars_std)[truth.gaps[:, 0]].mean() < 0.94
    assert "2500 rows × 2000 columns" in said


def test_a_sensor_log(follow):
    truth, said = follow("A sensor log", recipe_data.sensors)
    table = pd.read_csv("sensors-filled.csv")
    filled, std = table.loc[:, "temperature":"ozone"].to_numpy(), table.filter(like="_std").to_numpy()
    assert against_means(filled, truth) < 0.2 and "Rows in a season: 24" in said
    assert 0.83 < (abs(filled - truth.values) < 1.645 * std)[truth.gaps].mean() < 0.97


def test_motion_capture(follow):
    truth, _ = follow("Motion capture", recipe_data.walk)
    sent, back = (Path(name).read_text().splitlines() for name in ("walk.csv", "walk-filled.csv"))
    assert all(ours.startswith(theirs) for ours, theirs in zip(back[:3], sent[2:5], strict=True))
    assert against_means(np.loadtxt(back[3:], delimiter=",")[:, 2:20], truth) < 0.03


def test_feature_tracks(follow):
    truth, _ = follow("Feature tracks", recipe_data.race)
    result = np.load("race-filled.npz")
    assert against_means(result["completed"], truth) < 0.02 and agree(result["labels"], truth.groups)
    assert abs(result["completed"] - truth.values).max() < 40
    assert result["confidence"].mean() > 0.9
