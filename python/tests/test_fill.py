import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import sssa

pytestmark = pytest.mark.filterwarnings("ignore::sssa.DataWarning")
NUMBERS = [*"abcdefgh"]


def test_an_array_is_filled_and_clustered(matrix, truth):
    sent, gaps = matrix.copy(), np.isnan(matrix)
    result = sssa.fill(matrix, n_clusters=3)
    assert_array_equal(matrix, sent)
    assert_array_equal(result.completed[~gaps], matrix[~gaps])
    assert np.median(np.abs(result.completed - truth[0])[gaps]) < 0.05
    assert pd.crosstab(result.labels, truth[1]).max().sum() >= 87
    assert_array_equal(result.std > 0, gaps)
    assert result.confidence.shape == (90,) and result.confidence.mean() > 0.8
    assert [column["gaps"] for column in result.report["columns"]] == list(gaps.sum(axis=0))
    assert [record["index"] for record in result.iterations] == list(range(1, result.summary["iterations"] + 1))
    assert "90 points × 8 features" in repr(result)
    assert_array_equal(pickle.loads(pickle.dumps(result)).completed, result.completed)


def test_gaps_are_marked_in_any_way(matrix):
    gaps, expected = np.isnan(matrix), sssa.fill(matrix).completed
    coded = np.where(gaps, -99, matrix)
    masked = sssa.fill(np.ma.masked_array(coded, gaps)).completed
    assert np.ma.isMaskedArray(masked) and not masked.mask.any()
    for completed in (
        masked,
        sssa.fill(coded, mask=~gaps).completed,
        sssa.fill(coded, missing=gaps).completed,
        sssa.fill(coded, na=-99).completed,
        sssa.fill(np.where(gaps, None, matrix).tolist()).completed,
        sssa.fill(pd.DataFrame(matrix).convert_dtypes().to_numpy()).completed,
        sssa.fill(np.asfortranarray(matrix), threads=1).completed,
        sssa.fill(matrix.T, points="columns").completed.T,
        sssa.fill(pd.DataFrame(coded), missing=pd.DataFrame(gaps)).completed,
    ):
        assert_array_equal(completed, expected)


def test_an_array_keeps_its_ignored_columns_and_its_precision(matrix):
    result = sssa.fill(matrix.astype("f4"), ignore=[2])
    assert result.completed.dtype == np.float32
    assert_array_equal(result.completed[:, 1], matrix[:, 1].astype("f4"))
    assert np.isnan(result.std[:, 1]).all() and not np.isnan(result.completed[:, 2]).any()
    whole = sssa.fill(np.ma.masked_equal([[1, 2], [2, 4], [3, 0], [4, 8]], 0)).completed
    assert whole.dtype == float and 2 < whole[2, 1] < 8


def test_a_pandas_frame_keeps_all_but_its_gaps(frame, matrix):
    frame = frame.assign(day=pd.date_range("2024-01-01", periods=90, tz="CET"), ok=[True, False] * 45)
    sent, result, expected = frame.copy(), sssa.fill(frame), sssa.fill(matrix)
    assert_frame_equal(frame, sent)
    assert_frame_equal(result.completed, frame.assign(**dict(zip(NUMBERS, expected.completed.T, strict=True))))
    assert_frame_equal(result.std, pd.DataFrame(expected.std, frame.index, NUMBERS))
    assert result.labels.index.equals(frame.index) and list(result.labels) == list(expected.labels)


def test_each_type_of_column_is_kept_if_it_can_hold_the_fills(frame):
    counts = (10 * frame["a"]).round().astype("Int64")
    frame = frame.assign(a=counts, b=frame["b"].astype("f4"), c=frame["c"].astype("Float64"), n=np.arange(90) ** 2 % 7)
    frame["d"] = [None if np.isnan(value) else Decimal(f"{value:.3f}") for value in frame["d"]]
    types = sssa.fill(frame).completed[[*"abcdn"]].dtypes
    assert list(map(str, types)) == ["Float64", "float32", "Float64", "float64", "int64"]
    rounded = sssa.fill(frame, round=True).completed["a"]
    assert rounded.dtype == "Int64" and rounded.notna().all()


def test_long_integers_are_never_rounded(frame):
    ids = [2**60 + row if row else None for row in range(90)]
    for dtype in ("Int64", "UInt64", object):
        given = frame.assign(id=pd.array(ids, dtype))
        assert sssa.fill(given).completed["id"].equals(given["id"])
    assert sssa.fill(pl.DataFrame({"x": frame["a"].tolist(), "id": ids})).completed["id"].to_list() == ids


def test_a_mask_hides_words_too_and_must_have_the_frames_labels(frame):
    wrong = frame.copy()
    wrong.loc[199, "kind"] = "none"
    missing = frame.isna() | (wrong != frame)
    assert sssa.fill(wrong, categories="kind", missing=missing).completed.loc[199, "kind"] == "y, z"
    for turned in (missing.iloc[::-1], missing.iloc[:, ::-1]):
        with pytest.raises(ValueError, match="its index and columns"):
            sssa.fill(frame, missing=turned)


def test_a_label_names_its_own_columns(matrix):
    def ignored(labels, ignore):
        completed = sssa.fill(pd.DataFrame(matrix[:, :4], columns=labels), ignore=ignore).completed
        return list(np.flatnonzero(completed.isna().any()))

    assert ignored(["a", "a ", 1, "1"], ["a ", "1"]) == [1, 3]
    assert ignored([*"abac"], "a") == [0, 2]
    assert ignored(pd.MultiIndex.from_product([["hip", "toe"], [*"xy"]]), "y") == [1, 3]


def test_a_result_shares_nothing_with_the_data(frame):
    result = sssa.fill(frame)
    result.completed.index.name = result.completed.columns.name = result.labels.index.name = result.std.index.name = "z"
    assert (frame.index.name, frame.columns.name) == ("plot", None)


def test_a_series_is_one_column_and_a_model_finds_its_times_in_the_index():
    truth = pd.Series(np.sin(np.arange(120) / 6), pd.period_range("2020", periods=120, freq="W", name="week"))
    wave = truth.mask(np.arange(120) % 10 == 3)
    result = sssa.fill(wave, time="week")
    again = sssa.fill(wave.sample(frac=1, random_state=0), model=result.model)
    for completed in (result.completed, again.completed):
        assert completed.name is None and (completed - truth).abs().max() < 0.1
    assert sssa.fill(pl.Series("x", wave.to_numpy()), ordered=True).std.name == "x"


@pytest.mark.parametrize(
    "labels",
    [
        [*"aabcddee"],
        range(7, -1, -1),
        pd.MultiIndex.from_product([["hip", "toe"], [*"wxyz"]]),
        [" ", "('a', 'b')", *",23456"],
    ],
)
def test_any_labels_will_do(matrix, labels):
    frame = pd.DataFrame(matrix, [0] * 90, labels)
    completed = sssa.fill(frame, ignore=frame.columns[2]).completed
    assert completed.columns.equals(frame.columns) and completed.index.equals(frame.index)
    assert_array_equal(completed.isna().any(), np.arange(8) == 2)


def test_categories_are_filled_in_their_own_types(frame, truth):
    flags = pd.Series(truth[1] == 1, frame.index, "boolean").mask(frame.index == 199)
    frame = frame.assign(flag=flags, code=pd.Series(truth[1], frame.index).mask(frame.index == 198))
    completed = sssa.fill(frame, categories=["kind", "flag", "code"]).completed
    assert completed.dtypes.equals(frame.dtypes) and completed.notna().all().all()
    assert completed.loc[[200, 190], "kind"].tolist() == ["=x", "y, z"]
    assert (completed.loc[199, "flag"], completed.loc[198, "code"]) == (True, 2)


def test_known_labels_name_the_clusters(frame, truth):
    names = pd.Series(truth[1], frame.index).map("group {}".format)
    result = sssa.fill(frame.assign(group=names.where(names.groupby(names).cumcount() < 3)), known="group")
    assert (result.completed["group"] == names).mean() > 0.95 and result.report["counts"] is None


def test_limits_and_bounds(frame):
    text = frame["a"].map(str).mask(frame["a"] < -1, "<-1")
    completed = sssa.fill(frame.assign(a=text), bounds={"b": (0, None)}).completed
    assert (completed["a"][frame["a"] < -1] <= -1).all() and (completed["b"][frame["b"].isna()] >= 0).all()


def test_the_index_gives_the_times():
    days = pd.date_range("2024-01-01", periods=120, name="day")
    wave = pd.DataFrame({"level": np.sin(np.arange(120) / 6)}, days).sample(frac=1, random_state=0)
    gaps = (np.arange(120) % 10 == 3)[:, None]
    for frame, time in ((wave, "day"), (wave.rename_axis(None), "index"), (wave.tz_localize("CET"), "day")):
        completed = sssa.fill(frame, time=time, missing=gaps).completed
        assert completed.index.equals(frame.index) and np.abs(completed.to_numpy() - wave.to_numpy()).max() < 0.1


def test_a_polars_frame_gets_what_a_pandas_frame_gets(frame):
    polars = pl.DataFrame({name: [None if pd.isna(cell) else cell for cell in own] for name, own in frame.items()})
    polars = polars.with_columns(pl.col("kind").cast(pl.Enum(["none", "y, z", "=x"])), day=pl.date(2024, 1, 1))
    result, expected = sssa.fill(polars, categories="kind"), sssa.fill(frame, categories="kind")
    assert result.completed.schema == polars.schema
    assert result.completed.drop("day").to_dict(as_series=False) == expected.completed.to_dict("list")
    assert result.std.columns == NUMBERS and result.labels.to_list() == list(expected.labels)


def test_a_model_fills_new_rows_with_words_that_they_lack(frame, tmp_path):
    model = sssa.fill(frame.iloc[10:], categories="kind").model
    (tmp_path / "saved").write_bytes(model)
    for kind in (np.nan, None, pd.Categorical([None] * 3)):
        new = frame.iloc[:3, ::-1].assign(kind=kind)
        for given in (model, tmp_path / "saved"):
            completed = sssa.fill(new, model=given).completed
            assert completed["kind"].tolist() == ["=x", "y, z", "none"] and completed.notna().all().all()


def test_coefficients_are_solved_for_when_asked_even_after_pickling(matrix):
    result = pickle.loads(pickle.dumps(sssa.fill(matrix, n_clusters=3)))
    rows, columns = scipy.sparse.csr_array(result.coefficients, shape=(90, 90)).nonzero()
    assert len(set(rows)) == 90
    assert np.mean(result.labels[rows] == result.labels[columns]) > 0.9


def test_the_papers_method_gives_coefficients_and_no_errors(matrix):
    result = sssa.fill(matrix, method="sssa", n_clusters=3)
    assert (result.std, result.confidence, result.model) == (None, None, None)
    weights = scipy.sparse.csr_array(result.coefficients, shape=(90, 90))
    assert np.abs(weights @ result.completed - result.completed).mean() < 0.1


@pytest.mark.parametrize(
    ("data", "params", "words"),
    [
        ([[1, 2], [3, 5]], {"n_cluster": 1}, "Did you mean `n_clusters`"),
        ([[1, 2], [3, 5]], {"n_clusters": 1.5}, "whole number"),
        ([[1, 2], [3, 5]], {"tolerance": np.nan}, "finite"),
        ([[1, 2], [3, 5]], {"threads": 0}, "`threads`"),
        ([[1, 2], [3, 5]], {"model": b"junk" * 9}, "model cannot be read"),
        ([[1, 2], [3, 5]], {"mask": [[True]]}, "same shape"),
        ([[1, 2], [3, 5]], {"bounds": {1: 0}}, "pair"),
        ([[1, 2], [3, 5]], {"server": "http://"}, "`server`"),
        ([[1, np.inf], [3, 5]], {}, "column 2"),
        ([[1, 2], [3]], {}, "no matrix"),
        ([[1, "x"]], {}, "'x'"),
        ([1, 2, 3], {}, "flat list"),
        (np.ones((2, 2, 2)), {}, "two dimensions"),
        (np.ones((2, 2), complex), {}, "complex"),
        (np.ones((0, 2)), {}, "no value"),
        (scipy.sparse.eye(2), {}, "sparse"),
        ("table.csv", {}, "Read a file"),
        (pd.DataFrame(), {}, "no column"),
        (pd.DataFrame({"a": []}), {}, "no row"),
        (pl.DataFrame({"a": ["x", "y"]}), {}, "no column of numbers"),
        (pd.DataFrame({"ozone": [1, 2]}), {"ignore": "ozon"}, "Did you mean 'ozone'"),
    ],
)
def test_bad_input_is_a_value_error_with_the_cause(data, params, words):
    with pytest.raises(ValueError, match=words) as raised:
        sssa.fill(data, **params)
    assert raised.value.code and pickle.loads(pickle.dumps(raised.value)).code == raised.value.code


def test_warnings_are_pythons_and_point_at_the_caller(frame):
    with pytest.warns(sssa.DataWarning) as caught:
        result = sssa.fill(frame.assign(empty=np.nan))
    assert [own.message.code for own in caught] == [own["code"] for own in result.warnings]
    assert any(str(own.message).startswith("empty_feature: Column 'empty'") for own in caught)
    assert {own.filename for own in caught} == {__file__}
    assert result.completed["empty"].isna().all()


def test_progress_is_shown_or_told(matrix, capsys):
    sssa.fill(matrix)
    assert capsys.readouterr().err == ""
    sssa.fill(matrix, progress=True)
    assert "100%" in capsys.readouterr().err
    shares = []
    sssa.fill(matrix, progress=lambda share, _: shares.append(share))
    assert shares == sorted(shares) and shares[-1] == 1


def test_nothing_optional_is_needed():
    code = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["pandas", "polars", "pyarrow", "scipy", "sklearn"]))
        from sssa import *
        print(fill([[1, 2], [2, 4], [3, None]]).completed.shape)
        from sssa import Imputer"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "(3, 2)\n" and "Imputer needs scikit-learn" in run.stderr


def test_a_time_in_two_columns_and_gaps_that_stay():
    hours = pd.date_range("2024-01-01", periods=200, freq="h")
    level = pd.Series(np.sin(np.arange(200) / 9))
    sent = pd.DataFrame({"day": hours.normalize(), "clock": hours.strftime("%H:%M"), "level": level, "note": level**2})
    sent["count"] = pd.array(np.arange(200) % 7, "Int64")
    sent.loc[[20, *range(100, 110)], "level"] = sent.loc[50, ["note", "count"]] = np.nan
    filled = sssa.fill(sent.iloc[::-1], time=["day", "clock"], leave=["note", "count"], max_gap=5).completed
    assert filled.level[20] == pytest.approx(level[20], abs=0.01)
    assert filled.isna().sum().to_dict() == {"day": 0, "clock": 0, "level": 10, "note": 1, "count": 1}


def test_draws_come_in_the_kind_that_was_given(frame, matrix):
    frame["coin"] = pd.array(np.where(np.arange(90) % 3, np.random.default_rng(2).random(90) < 0.5, None), "boolean")
    result = sssa.fill(frame, categories=["kind", "coin"], draws=3)
    assert len(result.draws) == 3 and not result.draws[0].coin.equals(result.draws[2].coin)
    for draw in result.draws:
        assert draw.notna().all(axis=None) and not draw[NUMBERS].equals(result.completed[NUMBERS])
        assert_frame_equal(draw.mask(frame.isna()), frame, check_exact=True)
    assert all(isinstance(draw, pl.DataFrame) for draw in sssa.fill(pl.DataFrame(matrix), draws=2).draws)
    stack = sssa.fill(matrix.astype(np.float32), draws=4).draws
    assert (stack.shape, stack.dtype) == ((4, *matrix.shape), np.float32) and sssa.fill(matrix).draws is None
    assert_array_equal(np.ptp(stack, axis=0) > 0, np.isnan(matrix))


def test_a_list_of_entries_and_a_sparse_array_are_filled(matrix, truth):
    rows, columns = np.indices(matrix.shape).reshape(2, -1)
    lines = pd.DataFrame({"plot": rows.astype(str), "assay": np.array(NUMBERS)[columns], "level": matrix.ravel()})
    result = sssa.fill(lines, entries=["plot", "assay", "level"])
    assert_frame_equal(result.completed.mask(lines.isna()), lines)
    assert np.median(abs(result.completed.level - truth[0].ravel())[lines.level.isna()]) < 0.05

    stored = sssa.fill(scipy.sparse.csr_array(matrix), entries="row,column,value")
    assert stored.completed.format == "csr" and len(stored.labels) == len(matrix)
    assert_array_equal(stored.completed.toarray().ravel(), result.completed.level)
    whole = sssa.fill(scipy.sparse.csc_array(np.nan_to_num(matrix)), absent="gaps")
    assert_array_equal(whole.completed, sssa.fill(matrix).completed)
