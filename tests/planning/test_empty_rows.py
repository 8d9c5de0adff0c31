"""Empty rows that a large grid leaves out read as they do on a small grid."""

import pickle

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Group, Margin, Problem, Table
from mitp_pyomo.statement import margin_rows
from mitp_pyomo.statement.problem import formulation_of

LANE = ["i", "j"]
LIMITS = {
    "one number": {"at_most": 5},
    "no limit": {"at_most": 1e200},
    "a range": {"at_least": Table("j", [-1, -2, -9, 0]), "at_most": 5},
    "an array": {"at_most": np.arange(5, 17).reshape(3, 4)},
    "keys": {"at_most": Table(["j", "i"], {(0, 0): 6, (3, 2): 1}, default=4)},
    "a sum": {"at_most": Table("i", {1: 2}, default=3) + Table("zone", {"a": 1, "b": 2}) + 0.1},
    "equals": {"equals": Table(LANE, {(0, 0): 3, (0, 1): 5}, default=0)},
}
OPTIONS = {
    "hard": {},
    "penalty": {"penalty": 2},
    "penalty on an empty row": {"penalty": Table(LANE, {(2, 2): 1}, default=np.inf)},
    "opening": {"opening_cost": 3},
    "free opening": {"opening_cost": 0},
    "a grant for one": {"opening_cost": Table(LANE, {(2, 2): -7, (1, 1): 9}, default=1)},
    "a rebate": {"opening_cost": Table("i", [4, 5, 6]) - Table(LANE, {(2, 2): 7}, default=2)},
    "grants for many": {"opening_cost": Table("i", [1, 1, -1])},
}


def lanes(need=8, **options):
    margins = [Margin("lane", LANE, **options), Margin("need", (), equals=need)]
    cost, zone = {(0, 0): 1, (0, 1): 2}, Group("zone", "j", list("aabb"))
    return Problem({"i": 3, "j": 4}, margins, cost, allowed=list(cost), groups=[zone])


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("limits", LIMITS)
def test_every_figure_is_as_on_a_small_grid(limits, options, monkeypatch):
    small = mitp.solve(lanes(**LIMITS[limits], **OPTIONS[options]))
    monkeypatch.setattr(margin_rows, "_FEW_ROWS", 0)
    large = mitp.solve(pickle.loads(pickle.dumps(lanes(**LIMITS[limits], **OPTIONS[options]))))
    assert large.objective == pytest.approx(small.objective)
    assert (len(large.margins["lane"].total) < 12) == (options != "grants for many")
    assert large._findings.opened == small._findings.opened
    for figure in ("total", "slack", "price", "missed", "open"):
        wanted, found = (getattr(result.margins["lane"], figure) for result in (small, large))
        assert (wanted is None) == (found is None), figure
        if wanted is not None:
            assert [found[row] for row in wanted] == found.to_numpy().ravel().tolist()
            # An empty row at its limit may have any price up to its penalty.
            unique = small.margins["lane"].slack.to_numpy() > 0
            unique |= figure != "price" or "penalty" not in options
            assert found.to_numpy()[unique] == pytest.approx(wanted.to_numpy()[unique]), figure


@pytest.mark.parametrize("options", ["hard", "penalty", "opening"])
@pytest.mark.parametrize("limits", LIMITS)
def test_ranges_are_as_on_a_small_grid(limits, options, monkeypatch):
    def ranges():
        result = mitp.solve(lanes(**LIMITS[limits], **OPTIONS[options]))
        ends = pickle.loads(pickle.dumps(mitp.sensitivity(result))).limits["lane"]
        return np.stack([end.to_numpy() for end in ends]), result.margins["lane"].price.to_numpy()

    wanted, wanted_prices = ranges()
    monkeypatch.setattr(margin_rows, "_FEW_ROWS", 0)
    found, prices = ranges()
    # A range belongs to a price, and an empty row at its limit may have any up to its penalty.
    alike = (prices == wanted_prices) | (options != "penalty")
    assert found[:, alike] == pytest.approx(wanted[:, alike]) and not np.isnan(found).any()


def test_a_negative_penalty_is_refused_on_an_empty_row_too(monkeypatch):
    monkeypatch.setattr(margin_rows, "_FEW_ROWS", 0)
    with pytest.raises(mitp.ProblemError, match="negative for i 2, j 2"):
        lanes(at_most=5, penalty=Table(LANE, {(2, 2): -1}, default=1))


@pytest.mark.parametrize("limits", LIMITS)
def test_restated_limits_leave_the_empty_rows_as_they_were(limits, monkeypatch):
    wanted = formulation_of(lanes(**LIMITS[limits])).stated.limits[:, :12].copy()
    wanted[:, 1] += 0.7
    monkeypatch.setattr(margin_rows, "_FEW_ROWS", 0)
    problem = lanes(**LIMITS[limits])
    program, (lane, need) = formulation_of(problem).stated, problem.margins
    rows = program.margins[0]
    moved = margin_rows.with_limits(lane, rows, wanted[:, rows.coords[0] * 4 + rows.coords[1]])
    assert formulation_of(problem.replace(margins=[moved, need])).stated.row_count < 12
    monkeypatch.undo()
    found = formulation_of(problem.replace(margins=[moved, need])).stated.limits[:, :12]
    assert found.tolist() == wanted.tolist()


def test_a_vast_grid_is_not_expanded():
    lane = Margin("lane", LANE, at_most=Table("i", {7: 2}, default=5), penalty=9)
    margins, axes = [lane, Margin("need", (), equals=8)], {"i": 100_000, "j": 100_000}
    use = mitp.solve(Problem(axes, margins, 1, allowed=[(0, 0), (0, 1)])).margins["lane"]
    assert (len(use.slack), use.slack[7, 7], use.slack[8, 7], use.missed[7, 7]) == (2, 2, 5, 0)
