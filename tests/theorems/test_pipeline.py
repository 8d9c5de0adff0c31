import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table
from tests.support import random_case, seeds, table_case, transport


@pytest.mark.parametrize("seed", seeds(200))
def test_no_theorem_gives_a_wrong_verdict(seed):
    case = random_case(seed + 500_000)
    problem, feasible = case.problem(), case.reference()[0] != "infeasible"
    for theorem in (mitp.presolve, mitp.cut, mitp.convex_combination, mitp.glue):
        finding = theorem(problem)
        if finding.verdict != "undecided":
            assert (finding.verdict == "feasible") == feasible
            assert mitp.verify(problem, finding.certificate)
        if finding.start is not None:
            case.assert_feasible(finding.start)


def test_an_undecided_finding_says_why_for_each_theorem():
    finding = mitp.presolve(table_case(0, (4, 4, 4), [(0, 1), (0, 2), (1, 2)]).problem())
    assert (finding.verdict, finding.decided_by, finding.certificate) == ("undecided", None, None)
    for theorem in ("consistency", "glue", "cut", "convex_combination", "balance_bounds"):
        assert f"{theorem}: " in finding.reason


def test_each_batch_may_use_its_own_slice():
    weight = Table("market", [1, 2])
    margins = [
        Margin("demand", ["product", "market"], equals=1),
        Margin("hours", ["product", "vehicle"], at_most=[[3, 0], [0, 3]], weight=weight),
    ]
    problem = Problem({"product": 2, "market": 2, "vehicle": 2}, margins)
    assert mitp.cut(problem).verdict == "undecided"
    assert mitp.presolve(problem).details["batches"] == {0: "cut", 1: "cut"}


@pytest.mark.parametrize(
    ("problem", "status", "theorem"),
    [
        (transport([5, 5], [6, 5], cost=1), "infeasible", "consistency"),
        (transport([9, 9], [6, 5], cost=1, upper=2), "infeasible", "single_rows"),
        (
            transport(
                [5, 9],
                [3, 3, 1],
                cost=1,
                allowed=np.tri(3, 2, -2, dtype=bool).T | [[True], [False]],
            ),
            "infeasible",
            "balance_bounds",
        ),
        (transport([5, 5], [6, 4]), "optimal", "glue"),
    ],
)
def test_what_a_theorem_settles_never_reaches_highs(problem, status, theorem):
    result = mitp.solve(problem)
    assert (result.status, result.decided_by, result.stats.columns) == (status, theorem, 0)
