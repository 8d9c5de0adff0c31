"""Early whole-number plans are feasible and good, and leave the optimum as it is."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import LinearConstraint, milp

import mitp_pyomo as mitp
from mitp_pyomo.solver.methods import mixed_integer, pure_integer
from tests.plugin.styles import stock
from tests.support import seeds
from tests.users.data import UserCase


def assignment(seed, machines, jobs):
    """Type E of the generalised assignment problem, where a quick machine costs much more."""
    rng = np.random.default_rng(seed)
    hours = np.floor(1 - 10 * np.log(rng.random((machines, jobs))))
    cost = np.floor(1000 / hours - 10 * rng.random(hours.shape))
    week = (0,), np.full(machines, -np.inf), np.floor(0.8 * hours.sum(axis=1) / machines), hours
    return UserCase(cost, [week, ((1,), np.ones(jobs), np.ones(jobs), 1)], integer=True)


def sites(seed, count, customers):
    rng = np.random.default_rng(seed)
    places = [rng.random((n, 2)) @ [1, 1j] for n in (count, customers)]
    orders = np.ceil(rng.lognormal(2, 1, customers))
    room, rent = np.ceil(orders.sum() / 4), rng.uniform(1, 2, count) * orders.sum()
    margins = [
        mitp.Margin("room", "site", at_most=room, at_least=room / 10, opening_cost=rent),
        mitp.Margin("orders", "customer", equals=orders),
    ]
    cost = 50 * np.abs(np.subtract.outer(*places))
    return mitp.Problem({"site": count, "customer": customers}, margins, cost)


def before_branching(problem):
    def stop(progress):
        if progress.phase == "branch and bound":
            raise KeyboardInterrupt

    return mitp.solve(problem, progress=stop)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", seeds(3))
def test_local_search_comes_within_a_percent_of_the_lp(seed):
    case = assignment(seed, 20, 400)
    early, bound = (
        before_branching(case.problem()),
        milp(case.prices, constraints=LinearConstraint(*case.rows)).fun,
    )
    assert early.status == "interrupted"
    case.assert_feasible(early.plan)
    assert early.bound == pytest.approx(bound) and early.objective < 1.01 * bound


@pytest.mark.parametrize("seed", seeds(3))
def test_local_search_leaves_the_optimum(monkeypatch, seed):
    monkeypatch.setattr(
        pure_integer, "_CORE", pure_integer.CoreParameters(fewest_for_local_search=0)
    )
    case = assignment(seed, 4, 30)
    case.assert_solved_by(mitp.solve(case.problem()), case.problem())


@pytest.mark.parametrize("seed", seeds(3))
def test_interchange_comes_near_the_best_sites_and_leaves_the_optimum(monkeypatch, seed):
    monkeypatch.setattr(mixed_integer, "_FEWEST_FOR_INTERCHANGE", 0)
    problem = sites(seed, 16, 60)
    best, early = mitp.solve(problem, method="direct").objective, before_branching(problem)
    assert mitp.verify(problem, early.certificate)
    assert best * (1 - 1e-7) <= early.objective < 1.03 * best
    assert mitp.solve(problem).objective == pytest.approx(best)


def test_local_search_takes_a_model_that_is_not_one_array(monkeypatch):
    monkeypatch.setattr(
        pure_integer, "_CORE", pure_integer.CoreParameters(fewest_for_local_search=0)
    )
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    m.on, m.need = pyo.Var(range(60), domain=pyo.NonNegativeIntegers), pyo.ConstraintList()
    for covers in rng.random((25, 60)) < 0.2:
        m.need.add(sum(m.on[n] for n in np.flatnonzero(covers).tolist()) >= int(rng.integers(3, 9)))
    m.heads = pyo.Constraint(expr=sum(m.on.values()) <= 60)
    m.pay = pyo.Objective(expr=sum(int(rng.integers(20, 30)) * x for x in m.on.values()))
    assert mitp.solve(m).objective == pytest.approx(stock(m)[1])
