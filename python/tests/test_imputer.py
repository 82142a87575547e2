import pickle
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import sssa

pytestmark = pytest.mark.filterwarnings("ignore::sssa.DataWarning")


@estimator_checks.parametrize_with_checks([sssa.Imputer()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
def test_the_checks_that_scikit_learn_keeps_for_its_own_transformers(name):
    getattr(estimator_checks, name)("Imputer", sssa.Imputer())


def test_new_rows_are_filled_by_what_was_learnt(matrix, truth):
    imputer = sssa.Imputer(3, random_state=5)
    assert_array_equal(imputer.fit_transform(matrix[15:]), sssa.fill(matrix[15:], n_clusters=3, seed=5).completed)
    filled = imputer.transform(matrix[:15])
    assert np.median(np.abs(filled - truth[0][:15])[np.isnan(matrix[:15])]) < 0.05
    assert_array_equal(pickle.loads(pickle.dumps(imputer)).transform(matrix[:15]), filled)
    assert_array_equal(clone(imputer).fit(matrix[15:]).transform(matrix[:15]), filled)


def test_a_frame_with_words_keeps_its_types(frame):
    imputer = sssa.Imputer(categories=["kind"]).fit(frame)
    filled = imputer.transform(frame.iloc[:4])
    assert filled.dtypes.equals(frame.dtypes) and filled.notna().all().all()
    assert_frame_equal(imputer.set_output(transform="pandas").transform(frame.iloc[:4]), filled)


def test_a_frame_of_numbers_becomes_what_is_asked_for(matrix):
    names = [*"abcdefgh"]
    for frame in (pd.DataFrame(matrix, columns=names).astype("Float64"), pl.DataFrame(matrix, names)):
        imputer = sssa.Imputer().fit(frame)
        assert imputer.transform(frame).dtype == float
        assert imputer.set_output(transform="polars").transform(frame).columns == names


def test_columns_keep_their_types_and_an_empty_one_stays(matrix):
    frame = pd.DataFrame(matrix, columns=[*"abcdefgh"], dtype="f4")
    assert sssa.Imputer().fit_transform(frame).dtype == np.float32
    frame = frame.assign(id=2**60 + np.arange(90), none=pd.array([None] * 90, "Int64"))
    assert np.isnan(sssa.Imputer().fit_transform(frame)[:, -1]).all()
    filled = sssa.Imputer().set_output(transform="pandas").fit_transform(frame)
    assert filled.dtypes.equals(frame.dtypes) and filled["id"].equals(frame["id"])


def test_it_serves_in_a_search_over_processes(matrix, truth):
    search = GridSearchCV(make_pipeline(sssa.Imputer(), Ridge()), {"imputer__n_clusters": [1, 3]}, cv=2, n_jobs=2)
    assert search.fit(matrix, truth[0].sum(axis=1)).best_score_ > 0.9


def test_a_pickled_imputer_holds_rows_only_if_asked():
    random = np.random.default_rng(0)
    # A curve that winds too much for the mixtures, so that neighbours help to fill it.
    rows = np.sin(random.uniform(0, 20, (600, 1)) * np.linspace(1, 3, 16)) + random.normal(0, 0.01, (600, 16))
    # However the rows are scaled, a pickle that holds them has this value's bytes as often as they have the value.
    rows[:, 0] = np.minimum(rows[:, 0], 0.95)
    rows[random.random(rows.shape) < 0.15] = np.nan
    for keep_rows in (None, True):
        imputer = sssa.Imputer(1, keep_rows=keep_rows).fit(rows)
        assert imputer.summary_["blend"]["neighbours"] > 0.1
        pickled = pickle.dumps(imputer)
        counts = Counter(word for start in range(len(pickled)) if 0 not in (word := pickled[start : start + 8]))
        assert ((rows[:, 0] == 0.95).sum() in counts.values()) == bool(keep_rows)


def test_the_order_of_a_training_set_is_used_only_if_that_is_asked_for():
    walks = np.random.default_rng(0).normal(size=(300, 3)).cumsum(0)
    walks[::7, 0] = np.nan
    assert "interpolation" not in sssa.Imputer().fit(walks).summary_["blend"]
    assert "interpolation" in sssa.Imputer(ordered=True).fit(walks).summary_["blend"]


def test_sample_posterior_draws_afresh_at_each_call_and_repeats_with_its_state(matrix):
    def outputs(state):
        imputer = sssa.Imputer(sample_posterior=True, random_state=state)
        return np.stack([imputer.fit_transform(matrix), imputer.transform(matrix), imputer.transform(matrix)])

    first = outputs(1)
    assert_array_equal(first, outputs(1))
    for one, other in [first[:2], first[1:], (first[0], outputs(2)[0]), (outputs(None)[0], outputs(None)[0])]:
        assert_array_equal(one != other, np.isnan(matrix))
