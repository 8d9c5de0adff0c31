import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem
from mitp_pyomo.statement.problem import program_of
from mitp_pyomo.theorems.audit import audit
from tests.support import random_case, seeds, transport


def rows(*margins, **options):
    return Problem({"x": 2}, [Margin(f"m{n}", (), **m) for n, m in enumerate(margins)], **options)


def bounds(finding):
    return finding.lower.to_numpy().tolist(), finding.upper.to_numpy().tolist()


def test_bounds_come_to_balance_without_proving_feasibility():
    finding = mitp.balance_bounds(transport([5, 2], [6, 0]))
    assert bounds(finding) == ([[4, 0], [1, 0]], [[5, 1], [2, 1]])
    assert (finding.verdict, finding.details["stopped"]) == ("undecided", "balanced")


def test_correction_an_upper_limit_gives_no_lower_bound():
    assert bounds(mitp.balance_bounds(rows({"at_most": 10}, upper=7))) == ([0, 0], [7, 7])


def test_correction_the_sweeps_need_not_end():
    problem = rows({"equals": 3, "weight": [1, 2]}, {"equals": 3, "weight": [2, 1]})
    capped = [mitp.balance_bounds(problem, sweeps=n) for n in (1, 2, 3)]
    assert [f.details["stopped"] for f in capped] == ["cap"] * 3
    assert [f.lower[0] for f in capped] == pytest.approx([3 / 4, 15 / 16, 63 / 64])
    finding = mitp.balance_bounds(problem)
    assert finding.details["stopped"] == "tolerance"
    assert 1 - 1e-6 < finding.lower[0] <= 1 <= finding.upper[0] < 1 + 1e-6


def test_zero_and_negative_weights_and_infinite_bounds():
    assert bounds(mitp.balance_bounds(rows({"at_most": 4, "weight": [1, 0]}))) == (
        [0, 0],
        [4, np.inf],
    )
    assert bounds(mitp.balance_bounds(rows({"at_most": -3, "weight": [1, -1]})))[0] == [0, 3]


def test_whole_numbers_round_inwards():
    assert bounds(mitp.balance_bounds(rows({"at_most": 7, "weight": [2, 3]}, integer=True)))[1] == [
        3,
        2,
    ]


def test_a_crossing_traces_back_to_multipliers():
    problem = transport([50, 90], [30, 40, 10], allowed=[[True] * 3, [False, False, True]])
    finding = mitp.balance_bounds(problem)
    assert set(finding.certificate.rows) == {
        ("supply", ("P",), -1),
        ("demand", ("A",), 1),
        ("demand", ("B",), 1),
    }


def test_a_crossing_through_rounding_is_proved_by_its_steps():
    problem = rows({"equals": 5, "weight": [2, 4]}, integer=True)
    certificate = mitp.Certificate.from_json(mitp.balance_bounds(problem).certificate.to_json())
    assert certificate.steps and mitp.verify(problem, certificate)
    assert not mitp.verify(problem.replace(integer=False), certificate)
    assert not mitp.verify(rows({"equals": 6, "weight": [2, 4]}, integer=True), certificate)


def test_theorem_5_audits_the_result_and_can_fail():
    problem = rows({"equals": 10}, upper=[7, 8])
    details = mitp.balance_bounds(problem).details
    assert details["audit_holds"] and details["audit_slack"] == 0
    assert audit(program_of(problem), np.array([4.0, 4]), np.array([7.0, 8])) == {
        "audit_holds": False,
        "audit_slack": -3,
    }
    assert (
        mitp.balance_bounds(rows({"equals": 10, "weight": [1, 2]})).details["audit_slack"] is None
    )


@pytest.mark.parametrize("seed", seeds(60))
def test_no_bound_cuts_off_a_feasible_plan(seed):
    case = random_case(seed, longest=3)
    finding = mitp.balance_bounds(case.problem())
    if case.reference()[0] == "infeasible":
        assert finding.verdict == "undecided" or mitp.verify(case.problem(), finding.certificate)
        return
    assert finding.verdict == "undecided"
    assert finding.details["audit_holds"] or finding.details["stopped"] == "cap"
    for cell in list(np.ndindex(case.cost.shape))[:6]:
        least, most = case.cell_range(cell)
        assert finding.lower[cell] <= least + 1e-9 and finding.upper[cell] >= most - 1e-9
