"""Runs each command of docs/recipes.md as it is written, and holds the result to the values that were lost."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples import recipe_data

ROOT = Path(__file__).parents[2]
PROGRAM = ROOT / os.environ.get("SSSA_BIN", "target/debug/sssa")
COMMANDS = dict(re.findall(r"^## (.+?)\n.*?```sh\n(.+?)```", (ROOT / "docs/recipes.md").read_text(), re.M | re.S))


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(title, make):
        truth = make(tmp_path, np.random.default_rng(0))
        script = f'sssa() {{ "$0" "$@"; }}; {COMMANDS[title]}'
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
    assert len(COMMANDS) == 5


def test_a_survey(follow):
    truth, said = follow("A survey", recipe_data.survey)
    filled = pd.read_csv("survey-filled.csv")
    answers = filled.loc[:, "q1":"q12"]
    assert set(answers.to_numpy().flat) == {1, 2, 3, 4, 5} and filled.age.between(18, 99).all()
    assert set(filled.region) == {"north", "coast", "city"} and "Categories: 'region'" in said
    assert against_means(filled.loc[:, "age":"q12"], truth) < 0.7


def test_a_labs_intensities(follow):
    truth, _ = follow("A lab's intensities", recipe_data.intensities)
    table = pd.read_csv("intensities-filled.tsv", sep="\t", index_col=0).T
    filled = table.drop(columns="cluster").to_numpy()
    limits = truth.values.min(0, where=~truth.gaps, initial=np.inf)
    assert ((filled > 0) & (filled < limits))[truth.gaps].all()
    assert against_means(filled, truth, np.log) < 0.2 and agree(table.cluster, truth.groups)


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
