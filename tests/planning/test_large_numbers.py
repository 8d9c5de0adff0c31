"""Opening costs and stock beside capacities, routes and penalties written as huge numbers."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import mitp_pyomo as mitp
from tests.support import seeds


def by_enumeration(cost, capacity, weight, fees, demand):
    """The optimum over every set of open sites, where a cost of NaN is no route."""
    (sites, towns), best = cost.shape, np.inf
    rows = np.vstack([np.kron(np.eye(sites), np.ones(towns)), -np.tile(np.eye(towns), sites)])
    bounds = [(0, 0 if barred else None) for barred in np.isnan(cost).ravel()]
    for is_open in map(np.array, product([0, 1], repeat=sites)):
        room = np.minimum(capacity / weight, demand.sum()) * is_open
        lp = linprog(np.nan_to_num(cost).ravel(), rows, np.append(room, -demand), bounds=bounds)
        best = min(best, lp.fun + fees @ is_open) if lp.success else best
    return best


@pytest.mark.parametrize("seed", [*seeds(30), 120])
def test_sites_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    cost, demand = rng.integers(1, 99, (3, 4)) / 7, np.ceil(rng.lognormal(3, 2, 4))
    cost[1:][rng.random((2, 4)) < 0.3] = np.nan
    weight, fees = rng.choice([1, 1, 0.5, 2.0**-13]), np.ceil(rng.lognormal(5, 1, 3))
    capacity = rng.choice([weight * np.ceil(demand.sum() / 2), 1e9, 1e12, 1e16, 1e30], 3)
    capacity[0] = max(capacity[0], weight * demand.sum())
    need = {str(rng.choice(["equals", "at_least"])): demand}
    margins = [
        mitp.Margin("room", "site", at_most=capacity, weight=weight, opening_cost=fees),
        mitp.Margin("need", "town", **need, penalty=rng.choice([np.inf, 1e9, 1e15, 1e20])),
    ]
    routes = np.where(np.isnan(cost), rng.choice([np.inf, 1e12, 1e18]), cost)
    problem = mitp.Problem({"site": 3, "town": 4}, margins, routes, integer=bool(seed % 2))
    optimum = pytest.approx(by_enumeration(cost, capacity, weight, fees, demand), rel=2e-7)
    for options in ({}, {"time_limit": 600}):
        result = mitp.solve(problem, **options)
        assert result.objective == optimum and result.bound == optimum
        use = result.margins["room"]
        assert not use.total.to_numpy()[use.open.to_numpy() == 0].any()


@pytest.mark.parametrize("capacity", [1e9 + 0.5, 1e16, 1e20])
def test_a_closed_site_cannot_ship_what_its_limit_gives(capacity):
    room = mitp.Margin("room", "site", at_most=capacity, opening_cost=10)
    problem = mitp.Problem({"site": 1}, [room, mitp.Margin("need", (), at_least=5)], 1)
    text = mitp.solve(problem).certificate.to_json()
    closed = text.replace('[[["room_open", 0]], 1.0]', "")
    assert closed != text and not mitp.verify(problem, mitp.Certificate.from_json(closed))


@pytest.mark.parametrize("penalty", [1e12, 1e18, 1e20])
def test_a_penalty_that_is_never_paid_hides_no_route(penalty):
    stock = mitp.Carry("t", at_most=5)
    margins = [
        mitp.Margin("room", ["plant", "t"], at_most=[[50, 100.5], [60, 50]], carry=stock),
        mitp.Margin("need", "t", at_least=[4, 16], penalty=[penalty, 1e9]),
    ]
    problem = mitp.Problem({"plant": 2, "t": 2}, margins, [[37, 999], [87, 67]], integer=True)
    assert mitp.solve(problem).objective == 4 * 37 + 16 * 67


def test_a_conflict_does_not_hide_the_bounds_that_an_opening_cost_needs():
    room = mitp.Margin("room", "t", at_most=[2, 7, 15], opening_cost=5, carry=mitp.Carry("t"))
    problem = mitp.Problem({"t": 3}, [room, mitp.Margin("need", "t", at_least=[8, 5, 2])], 1)
    result = mitp.solve(problem)
    assert result.status == "infeasible" and mitp.verify(problem, result.certificate)
