import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import sparse

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table

AXES = {"plant": ["P", "Q"], "market": ["A", "B", "C"]}
VALUES = [[1, 2, 3], [4, 5, 6]]
UNNAMED = pd.DataFrame(VALUES, index=AXES["plant"], columns=AXES["market"]).iloc[::-1, [2, 0, 1]]
WIDE = UNNAMED.rename_axis(index="plant", columns="market")
SERIES = WIDE.stack()
LONG = SERIES.reset_index(name="tons")


def as_read(values, axes=AXES):
    return mitp.solve(Problem(axes, [Margin("m", list(axes), equals=values)])).plan


@pytest.mark.parametrize(
    "values",
    [
        SERIES,
        SERIES.swaplevel(),
        SERIES.swaplevel().rename_axis([None, None]),
        SERIES.astype("Int64"),
        SERIES.to_frame("tons"),
        LONG,
        LONG[["tons", "market", "plant"]],
        LONG.astype({"plant": "category"}),
        LONG.set_index("market"),
        WIDE,
        SERIES.rename_axis(["plants", "market"]),
        LONG.rename(columns={"plant": "From", "market": "To"}),
        LONG.assign(remark="late", tons=LONG.tons.map("${}.00".format)),
        LONG.assign(plant=LONG.plant.mask(LONG.plant.duplicated())),
        LONG.assign(extra=[{"a": 1}] * 6),
        LONG.pivot(index="plant", columns="market"),
        pl.from_pandas(LONG),
        pl.from_pandas(LONG).lazy(),
        pl.from_pandas(WIDE.reset_index()),
        pl.DataFrame({"C": [3, 6], "A": [1, 4], "B": [2, 5]}),
        pl.DataFrame(np.array(VALUES)),
        pa.Table.from_pandas(LONG),
        xr.DataArray(WIDE).drop_indexes("plant"),
        xr.DataArray(WIDE).swap_dims(plant="n"),
        sparse.csr_matrix(VALUES),
        WIDE.T,
        UNNAMED,
        UNNAMED.T,
        UNNAMED.rename_axis(index="plant").reset_index(),
        xr.DataArray(WIDE),
        xr.DataArray(WIDE).transpose(),
        Table(["market", "plant"], SERIES),
        Table(["plant", "market"], WIDE.where(WIDE != 5), default=5),
        Table("plant", pd.Series({"Q": 3, "P": 0})) + Table("market", WIDE.loc["P"]),
    ],
)
def test_frames_are_matched_by_label_and_axis_name(values):
    assert as_read(values).to_numpy().tolist() == VALUES


def test_a_series_over_fewer_axes_is_repeated_over_the_others():
    assert as_read(WIDE.loc["Q"]).to_numpy().tolist() == [[4, 5, 6]] * 2


def test_frames_serve_wherever_numbers_are_taken():
    margin = Margin("m", "market", at_least=WIDE.sum(), weight=xr.DataArray(WIDE))
    problem = Problem(AXES, [margin], LONG, lower=0 * WIDE, upper=SERIES, allowed=WIDE > 1)
    assert mitp.solve(problem).objective == pytest.approx(21)
    for allowed in (LONG[["market", "plant"]][:1], SERIES.swaplevel().index[:1]):
        plan = mitp.solve(Problem(AXES, [], lower=1, allowed=allowed)).plan
        assert list(plan) == [("Q", "C")]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (SERIES.iloc[1:], "no value for plant 'Q', market 'C'"),
        (pd.concat([SERIES, SERIES.iloc[:1]]), "plant 'Q', market 'C' is already given"),
        (SERIES.where(SERIES != 2), "NaN for plant 'P', market 'B'"),
        (SERIES.astype("Int64").where(SERIES != 2), "NaN for plant 'P', market 'B'"),
        (SERIES.rename({"Q": "Z"}), "there is no plant 'Z'"),
        (SERIES.rename({"Q": "Z"}).rename_axis(["plants", "market"]), "did you mean 'plant'"),
        ([WIDE.loc["P"], WIDE.loc["Q"]], "would lose its items' labels"),
        (LONG.assign(note=1), "one of values"),
        (pl.DataFrame({"x": [1, 4], "y": [2, 5], "z": [3, 6]}), "are not axes"),
        (sparse.eye(2), "shape"),
        (pd.DataFrame(VALUES), "are not axes"),
        (xr.DataArray(VALUES, dims=list(AXES)), "dimension 'plant' has no labels"),
    ],
)
def test_bad_frames_are_refused(values, message):
    with pytest.raises(mitp.ProblemError, match=message):
        as_read(values)


def test_unnamed_axes_with_the_same_labels_are_never_taken_by_position():
    axes = {"from": ["a", "b"], "to": ["a", "b"]}
    frame = pd.DataFrame([[1, 2], [3, 4]], index=["a", "b"], columns=["a", "b"])
    with pytest.raises(mitp.ProblemError, match="name the levels"):
        as_read(frame, axes)
    assert as_read(Table(["to", "from"], frame), axes)["a", "b"] == 3


def test_dates_and_categoricals_are_labels():
    days = pd.date_range("2030-01-01", periods=2, name="day")
    axes = {"day": days, "size": pd.Categorical(["s", "l"])}
    array = xr.DataArray([[1, 2], [3, 4]], coords={"size": ["l", "s"], "day": days[::-1]})
    plan = as_read(array, axes)
    assert plan.to_numpy().tolist() == [[4, 2], [3, 1]]
    assert (
        plan.to_pandas()["2030-01-02", "l"] == plan.to_xarray().sel(day="2030-01-02", size="l") == 1
    )


def test_everything_labelled_converts():
    problem = Problem(
        AXES, [Margin("m", "market", equals=[1, 2, 3]), Margin("all", (), at_most=9)], WIDE
    )
    result = mitp.solve(problem)
    assert result.plan.to_pandas().to_dict() == {("P", "A"): 1, ("P", "B"): 2, ("P", "C"): 3}
    assert result.plan.to_xarray().sel(plant="Q").values.tolist() == [0, 0, 0]
    assert result.duals["m"].to_pandas().to_dict() == {"A": 1, "B": 2, "C": 3}
    assert result.duals["all"].to_pandas().item() == result.duals["all"].to_xarray().item() == 0
    assert np.array_equal(mitp.cell_bounds(problem)[1].to_xarray(), [[1, 2, 3]] * 2)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    plan = as_read(VALUES)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(mitp.MitpError, match=r'pip install ".\[xarray\]"'):
        plan.to_xarray()


def test_a_sparse_matrix_gives_costs_bounds_and_cells_and_takes_the_plan():
    cost = sparse.csr_array(np.array([[1.0, 0, 3], [0, 2, 5], [4, 0, 1]]))
    problem = Problem({"a": 3, "b": 3}, [Margin(axis, axis, equals=1) for axis in "ab"], cost)
    assert mitp.solve(problem).objective == 1  # what is not stored is 0
    for listed in (
        problem.replace(allowed=cost != 0),
        problem.replace(upper=cost),
        problem.replace(cost=Table(["a", "b"], cost, default=np.inf)),
    ):
        assert mitp.solve(listed).plan.to_sparse().toarray().tolist() == np.eye(3).tolist()


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2024-10-27", periods=3, freq="h", tz="UTC").tz_convert("Europe/Berlin"),
        pd.to_timedelta([1, 2, 3], unit="h"),
        np.array([1, 2, 3], dtype="timedelta64[h]").astype("timedelta64[ns]"),
    ],
)
def test_times_keep_their_meaning(labels):
    load = pd.Series([3, 4, 5], pd.Index(labels, name="hour"))[::-1]
    for values in (load, xr.DataArray(load), load.reset_index(name="load")):
        problem = Problem({"hour": labels}, [Margin("load", "hour", equals=values)], 1)
        result = mitp.solve(problem)
        assert [result.plan[label] for label in load.index] == [5, 4, 3]
        assert mitp.verify(problem, mitp.Certificate.from_json(result.certificate.to_json()))
