"""Each row of a frame comes back in its place, and each cell that was no gap is the same."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import sssa

pytestmark = pytest.mark.filterwarnings("ignore::sssa.DataWarning")
ROWS = 24
NUMBERS = ["x", "count", "single"]


def drawn(seed):
    random = np.random.default_rng(seed)
    days = pd.Timestamp(2008, 1, 1) + pd.to_timedelta(random.integers(0, 365, ROWS), "D")
    others = {
        "count": pd.array(random.integers(0, 900, ROWS), "Int64"),
        "single": random.normal(size=ROWS).astype("f4"),
        "key": pd.array(random.integers(10**17, 10**18, ROWS), "Int64"),
        "zip": random.integers(90_000, 96_000, ROWS),
        "listed": days.strftime("%Y%m%d").astype(int),
        "area": [f"{code:05}" for code in random.integers(0, 3000, ROWS)],
        "name ": random.choice([" Al", "# 12", "a, b", "=1"], ROWS),
        "ok": pd.array(random.random(ROWS) < 0.5, "boolean"),
        "day": days,
    }
    names = random.choice(list(others), random.integers(2, 7), replace=False)
    frame = pd.DataFrame({"x": random.normal(size=ROWS), **{str(name): others[name] for name in names}})
    return frame.mask((random.random(frame.shape) < 0.2) | (np.arange(ROWS) == random.integers(ROWS))[:, None])


@pytest.mark.parametrize("seed", range(12))
def test_only_the_gaps_in_numbers_change(seed):
    sent = drawn(seed)
    numbers = [name for name in sent if name in NUMBERS]
    back = sssa.fill(sent, n_clusters=1).completed
    assert_frame_equal(back.drop(columns=numbers), sent.drop(columns=numbers), check_exact=True)
    assert back[numbers].notna().all().all()
    assert_frame_equal(back[numbers].mask(sent[numbers].isna()), sent[numbers], check_dtype=False, check_exact=True)

    same = pl.DataFrame({name: [None if pd.isna(cell) else cell for cell in own] for name, own in sent.items()})
    assert sssa.fill(same, n_clusters=1).completed.drop(numbers).equals(same.drop(numbers))


def test_a_row_of_totals_in_the_index_is_carried(matrix):
    plain = pd.DataFrame(matrix, [f"plot {row}" for row in range(90)])
    sent = pd.concat([plain, plain.sum().mask(lambda sums: sums.index == 2).to_frame("Total").T])
    result = sssa.fill(sent, n_clusters=3)
    assert_frame_equal(result.completed, pd.concat([sssa.fill(plain, n_clusters=3).completed, sent[-1:]]))
    assert result.labels["Total"] == -1


def test_a_code_for_a_gap_holds_in_its_column_and_digits_can_be_numbers():
    sent = pd.DataFrame({"wave": [1.2, 99, 1.5, 1.1], "direction": [99, 120, 140, 99], "zip": [1000, 2000, None, 4000]})
    back = sssa.fill(sent, na={"wave": 99}, numbers="zip").completed
    assert back.wave.max() < 9 and back.direction.equals(sent.direction) and back.zip.notna().all()


def test_polars_times_keep_their_fractions_of_a_second():
    steps = np.cumsum(np.random.default_rng(0).integers(1, 30, 40))
    sent = pl.DataFrame({"v": np.where(np.arange(40) % 7 == 3, np.nan, np.sin(steps / 90))})
    clocks = pl.Series([datetime.time(10, 0, 0, 1000 * int(step)) for step in steps])
    by_clock, by_step = (sssa.fill(sent.with_columns(t=t), time="t").completed["v"] for t in (clocks, steps))
    assert_allclose(by_clock, by_step, atol=1e-5)


def test_integers_that_floats_would_change_are_refused():
    with pytest.raises(sssa.InputError, match="would change as a float"):
        sssa.fill(np.array([[110105199003071234, 1], [5, 2]]))


def test_an_imputer_that_was_pickled_without_numbers_still_works(matrix):
    imputer = sssa.Imputer(n_clusters=3).fit(matrix)
    del imputer.numbers
    assert pickle.loads(pickle.dumps(imputer)).get_params()["numbers"] is None
