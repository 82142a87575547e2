import numpy as np
import pandas as pd

from experiments.service import serving
from experiments.survey import scores, trial


def test_a_panels_own_gaps_are_copied_and_each_column_meets_its_best_plain_fill():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"unit": np.tile([*"abcdefghij"], 30), "size": np.tile(random.normal(size=10), 30)})
    table["walk"] = random.normal(size=300).cumsum()
    table.loc[3::7, ["size", "walk"]] = np.nan
    found = trial("panel", table)
    assert found.has_own_gaps and found.data.walk.isna().sum() == 2 * table.walk.isna().sum()
    with serving() as service:
        size, walk = scores(service, found)
    assert (size.best_plain, walk.best_plain) == ("unit's last value", "line down the column")
    assert size.error < 0.05 and walk.error < 1.2 * walk.plain_error
