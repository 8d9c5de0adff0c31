"""`solve` and `verify` on made-up data of the kinds that users have. See also long_run.py."""

from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import milp

import mitp_pyomo as mitp
from tests.support import random_case, seeds, table_case
from tests.users.data import UserCase, medium_case, small_case
from tests.users.exact import Exact, TooHard
from tests.users.judges import ExactReferee, IndependentReferee, Wrong, judge, some_ways
from tests.users.mutants import judge_mutants


@contextmanager
def described(case, seed):
    try:
        with suppress(TooHard):
            yield
    except Exception as error:
        error.add_note(f"seed {seed}: {', '.join(case.traits)}")
        raise


@pytest.mark.parametrize("seed", seeds(110))
def test_small_cases_in_exact_arithmetic(seed):
    case = small_case(seed)
    with described(case, seed):
        judge(case, seed, ExactReferee(case))


@pytest.mark.parametrize("seed", seeds(14))
def test_medium_cases_against_an_independent_solver(seed):
    case = medium_case(seed)
    with described(case, seed):
        judge(case, seed, IndependentReferee(case), some_ways(seed))


def test_whatever_verify_accepts_is_true():
    verdicts = Counter()
    for seed in seeds(120):
        case = small_case(seed)
        with described(case, seed):
            verdicts += judge_mutants(case, seed)
    assert min(verdicts["accepted"], verdicts["refused"]) > 0.15 * verdicts.total() > 0


@pytest.mark.parametrize("seed", seeds(60))
def test_the_exact_solver_agrees_with_scipy_on_tame_data(seed):
    case = random_case(seed, longest=3)
    (matrix, low, high), bounds = case.matrix(), case.bounds()
    cost, low, high = case.cost.ravel(), low - 1e-9, high + 1e-9
    status, optimum = Exact(cost.tolist(), matrix.tolist(), *bounds, case.integer).solve(low, high)
    options = {"presolve": False, "mip_rel_gap": 0}
    rows = [(matrix, low, high)] if len(low) else None
    answer = milp(cost, integrality=case.integer, bounds=bounds, constraints=rows, options=options)
    assert status == {0: "optimal", 2: "infeasible", 3: "unbounded"}[answer.status]
    assert status != "optimal" or float(optimum) == pytest.approx(answer.fun, abs=1e-5)


@pytest.mark.parametrize("referee", [ExactReferee, IndependentReferee])
def test_the_referees_catch_wrong_answers(referee):
    case = UserCase(**vars(table_case(0, (4, 5), [(0,), (1,)])))
    dearest = mitp.solve(replace(case, maximize=True).problem())
    with pytest.raises(Wrong, match="too dear"):
        referee(case).judge_optimal(dearest, np.ravel(dearest.plan.to_numpy()))
    with pytest.raises(Wrong, match="false infeasible"):
        referee(case).judge_infeasible(dearest)
