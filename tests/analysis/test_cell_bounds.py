import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.analysis import cell_bounds as ranges
from mitp_pyomo.analysis import extremes
from tests.support import Case, random_case, seeds, table_case, totals, transport


def assert_sharp(case):
    found = np.stack([side.to_numpy() for side in mitp.cell_bounds(case.problem())], axis=-1)
    for cell in list(np.ndindex(case.cost.shape))[:: case.cost.size // 12 + 1]:
        assert found[cell] == pytest.approx(case.cell_range(cell), abs=1e-6)


@pytest.mark.parametrize("seed", seeds(60))
def test_bounds_agree_with_one_lp_a_bound(seed):
    case = random_case(seed + 300_000, longest=3)
    if case.reference()[0] == "infeasible":
        with pytest.raises(mitp.ProblemError, match="an infeasible problem has no cell bounds"):
            mitp.cell_bounds(case.problem())
    else:
        assert_sharp(case)


@pytest.mark.parametrize(
    "kept", [[(0,), (1,), (2,)], [(0, 1), (2, 1)], [(0,), (1,)], [(0, 1), (1,), (2,)], [(0, 1, 2)]]
)
def test_acyclic_margins_need_no_lp(kept, monkeypatch):
    monkeypatch.delattr(ranges, "extremes")
    table = np.array([[[90, 2], [3, 1]], [[0, 4], [2, 1]]])
    assert_sharp(
        Case(np.zeros(table.shape), [(k, totals(table, k), totals(table, k), 1) for k in kept])
    )


@pytest.mark.parametrize("live_cells", [0, 1000])
def test_cyclic_margins_are_solved_with_or_without_a_live_lp(live_cells, monkeypatch):
    monkeypatch.setattr(extremes, "_MOST_LIVE_CELLS", live_cells)
    assert_sharp(table_case(2, (2, 3, 3), [(0, 1), (0, 2), (1, 2)]))


def test_only_the_cells_asked_for_are_bounded():
    problem = transport([5, 2], [6, 0], allowed=[[True, True], [True, False]])
    lower, upper = mitp.cell_bounds(problem, [("P", "A"), ("Q", "B")])
    assert dict(lower.items()) == {("P", "A"): 4, ("Q", "B"): 0}
    assert upper["P", "A"] == 5 and np.isnan(upper["P", "B"])
    with pytest.raises(mitp.ProblemError, match="upper: no value for plant 'P', market 'B'"):
        problem.replace(upper=upper)
