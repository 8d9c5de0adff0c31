"""Every method against plain HiGHS on the whole problem."""

from dataclasses import replace

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.solver.contracts import Start
from mitp_pyomo.solver.driver import solve_checked
from mitp_pyomo.solver.session import Session
from mitp_pyomo.statement.problem import program_of
from tests.support import random_case, seeds, table_case


@pytest.mark.parametrize("seed", seeds(130))
def test_methods_agree_with_plain_highs(seed):
    case = random_case(seed)
    problem = case.problem()
    for method in ("auto", "direct", "sifting"):
        case.assert_solved_by(mitp.solve(problem, method=method), problem)


@pytest.mark.parametrize("seed", seeds(60))
def test_sifting_agrees_when_few_of_the_cells_are_in_the_lp(seed):
    case = random_case(10**6 + seed, longest=16, integer=False)
    while not 2500 < case.cost.size < 12_000 or any(
        np.size(low) > 400 for _, low, _, _ in case.margins
    ):
        case = random_case(seed := seed + 10**7, longest=16, integer=False)
    problem = case.problem()
    case.assert_solved_by(mitp.solve(problem, method="sifting"), problem)
    without_theorems = solve_checked(program_of(problem), Session(method="sifting"), Start())
    assert without_theorems.kind == case.reference()[0]


def test_the_random_cases_cover_every_outcome():
    statuses = [random_case(seed).reference()[0] for seed in range(250)]
    assert all(statuses.count(status) > 15 for status in ("optimal", "infeasible", "unbounded"))


@pytest.mark.parametrize(
    ("shape", "kept"),
    [
        ((25, 25, 25), [(0,), (1,), (2,)]),
        ((20, 20, 20), [(0, 1), (0, 2), (1, 2)]),
        ((9, 9, 9, 9), [(0, 1), (1, 2), (2, 3)]),
        ((120, 110), [(0,), (1,)]),
        ((80, 80, 3), [(0, 2), (1, 2)]),
    ],
)
@pytest.mark.parametrize("variant", ["plain", "tied", "capacitated", "sparse"])
def test_wide_problems_are_sifted_to_the_optimum(shape, kept, variant):
    case = table_case(1, shape, kept)
    case = {
        "plain": case,
        "tied": replace(case, cost=np.floor(3 * case.cost)),
        "capacitated": replace(case, upper=9.0),
        "sparse": replace(case, allowed=case.cost > 0.5),
    }[variant]
    problem = case.problem()
    result = mitp.solve(problem)
    case.assert_solved_by(result, problem)
    assert variant != "plain" or result.stats.columns < case.cost.size
