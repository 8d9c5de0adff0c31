"""The methods for networks, tall problems and commodities, against SciPy's HiGHS on the whole LP.

Each is also called on its nodes, since `solve` would fall back on another and hide a fault.
"""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp
from scipy.sparse import csr_array

import mitp_pyomo as mitp
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.plugin.read.recognition import read
from mitp_pyomo.solver.contracts import Declined, Start
from mitp_pyomo.solver.interior.column_generation import by_interior_point
from mitp_pyomo.solver.methods import network_simplex
from mitp_pyomo.solver.methods.commodities import Commodities
from mitp_pyomo.solver.methods.network_simplex import NetworkParameters, NetworkSimplex, is_network
from mitp_pyomo.solver.methods.paths import PathGeneration
from mitp_pyomo.solver.session import Session
from mitp_pyomo.solver.starts.crash import crash_start
from mitp_pyomo.statement.problem import program_of
from tests.support import seeds
from tests.users.data import UserCase


def optimum(cost, matrix, low, high, upper=np.inf):
    """None if there is no plan."""
    found = milp(cost, constraints=LinearConstraint(matrix, low, high), bounds=Bounds(0, upper))
    assert found.status in (0, 2)
    return found.fun


def assert_solved(problem, expected):
    result = mitp.solve(problem)
    assert result.status == ("infeasible" if expected is None else "optimal")
    assert result.objective == (expected and pytest.approx(expected, rel=1e-7))
    assert mitp.verify(problem, result.certificate)


def deliveries(rng, plants, markets, hours=1.0, spare=1.1):
    orders = rng.lognormal(2, 1.2, markets).round(rng.choice([0, 2])) + 1
    stock = np.ceil(rng.dirichlet([5] * plants) * orders.sum() * spare)
    places = (
        rng.random((plants, 1)) + 1j * rng.random((plants, 1)),
        rng.random((markets, 2)) @ [1, 1j],
    )
    cost = (100 * np.abs(places[0] - places[1])).round(rng.choice([0, 2, 9]))
    most = orders if rng.random() < 0.5 else np.inf + orders
    least = stock * rng.choice([-np.inf, 0.5])
    return UserCase(cost, [((0,), least, stock, hours + 0 * cost), ((1,), orders, most, 1)])


@pytest.mark.kernels
@pytest.mark.parametrize("seed", seeds(16))
def test_the_network_simplex_reaches_the_optimum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    case = deliveries(
        rng, *[(80, 90), (8, 900)][seed % 2], spare=rng.choice([0.98, 1.001, 1.3, 1.3])
    )
    if seed % 3 == 0:
        case.upper = np.ceil(case.margins[1][1] / 2) + 0 * case.cost
    expected = optimum(case.prices, *case.rows, np.ravel(case.upper))
    program = program_of(case.problem())
    assert is_network(program)
    monkeypatch.setattr(network_simplex, "sifting_work", lambda _: 0 if seed % 4 < 2 else np.inf)
    monkeypatch.setattr(network_simplex, "_PARAMETERS", NetworkParameters(sparse_arcs_per_row=0))
    method = NetworkSimplex(program, Session(), Start(), None)
    if expected is None:
        with pytest.raises(Declined):
            method.solve()
    else:
        answer = method.solve()
        assert not fault(program, answer)
        assert program.cost_of(answer.plan) == pytest.approx(expected, rel=1e-9)
    assert_solved(case.problem(), expected)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", seeds(12))
def test_the_network_simplex_solves_sparse_flows_with_equal_totals(seed):
    rng, nodes, arcs = np.random.default_rng(seed), 1000, 6000
    part = nodes // rng.choice([1, 10])  # no arc joins two parts
    tails = np.arange(arcs) % nodes
    heads = tails // part * part + (tails + rng.integers(1, part, arcs)) % part
    flow = rng.lognormal(2, 1, arcs).round(rng.choice([0, 2])) * (rng.random(arcs) < 0.1)
    cost, upper = rng.integers(-5, 100, arcs), flow + rng.integers(0, 20, arcs)
    matrix = csr_array((np.repeat([1, -1], arcs), (np.r_[tails, heads], np.tile(range(arcs), 2))))
    supply = (matrix @ flow).round(2)
    margin = mitp.Margin("net", "tail", minus="head", equals=supply)
    groups = [mitp.Group("tail", "arc", tails), mitp.Group("head", "arc", heads)]
    problem = mitp.Problem({"arc": arcs}, [margin], cost, upper=upper, groups=groups)
    assert is_network(program_of(problem))
    assert_solved(problem, optimum(cost, matrix, supply, supply, upper))


@pytest.mark.kernels
def test_a_sparse_assignment_that_is_nearly_solved_takes_fewer_pivots_than_rows():
    rng, count = np.random.default_rng(0), 2000
    left = np.repeat(np.arange(count), 5)
    right = (left + np.tile(np.arange(5), count)) % count
    cost = csr_array((1 + rng.random(len(left)) + (left != right), (left, right)))
    margins = [mitp.Margin(axis, axis, equals=1) for axis in "ab"]
    result = mitp.solve(mitp.Problem({"a": count, "b": count}, margins, cost, allowed=cost > 0))
    assert result.objective == pytest.approx(cost.trace())
    assert result.stats.iterations < count


@pytest.mark.kernels
@pytest.mark.parametrize("seed", seeds(5))
def test_the_interior_point_method_leaves_few_columns_that_hold_the_optimum(seed):
    rng = np.random.default_rng(seed)
    case = deliveries(rng, 12, 1300, rng.uniform(0.5, 1.3, (12, 1300)))
    program, expected = program_of(case.problem()), optimum(case.prices, *case.rows)
    assert not is_network(program)
    found = by_interior_point(program, crash_start(program, Session(), rough=True), Session())
    assert len(found.columns) < 1.5 * program.row_count
    upper = np.zeros(case.cost.shape)
    upper[tuple(found.columns.index)] = np.inf
    assert optimum(case.prices, *case.rows, upper.ravel()) == pytest.approx(expected, rel=1e-4)
    assert_solved(case.problem(), expected)


def test_a_tall_problem_with_no_plan_is_proved_so():
    rng = np.random.default_rng(0)
    case = deliveries(rng, 12, 1300, rng.uniform(0.9, 1.3, (12, 1300)), spare=0.92)
    assert optimum(case.prices, *case.rows) is None
    assert_solved(case.problem(), None)


class Flow:
    """A ring with chords. Each good has one source, or if `inwards` one sink."""

    def __init__(self, seed, room, inwards=False, nodes=24, goods=80):
        rng, ring = np.random.default_rng(seed), np.arange(nodes)
        self.tails = np.tile(ring, 4)
        self.heads = (
            self.tails + np.append(np.repeat([1, -1], nodes), rng.integers(2, 8, 2 * nodes))
        ) % nodes
        self.net = -rng.lognormal(1, 1, (nodes, goods)).round(seed % 2) * (
            rng.random((nodes, goods)) < 0.2
        )
        self.net[rng.integers(nodes, size=goods), np.arange(goods)] -= self.net.sum(axis=0)
        self.net *= -1 if inwards else 1
        self.cost = rng.integers(0, 20, (len(self.tails), goods)) * 1.0
        self.bulk = rng.choice([0.5, 1, 2], goods) + 0 * self.cost
        self.room, self.upper = np.ceil(room * rng.uniform(0.5, 1.5, len(self.tails))), np.inf

    def problem(self):
        ends = {"tail": self.tails, "head": self.heads}
        groups = [
            mitp.Group(name, "arc", dict(enumerate(nodes.tolist()))) for name, nodes in ends.items()
        ]
        net = mitp.Table(["tail", "good"], dict(np.ndenumerate(self.net)))
        margins = [
            mitp.Margin("node", ["tail", "good"], minus=["head", "good"], equals=net),
            mitp.Margin("room", "arc", at_most=self.room, weight=self.bulk),
        ]
        axes = dict(zip(["arc", "good"], self.cost.shape, strict=True))
        return mitp.Problem(axes, margins, self.cost, groups=groups, upper=self.upper)

    def optimum(self):
        (arcs, goods), nodes = self.cost.shape, np.eye(len(self.net))
        balance = sparse.kron(nodes[:, self.tails] - nodes[:, self.heads], sparse.eye(goods))
        load = sparse.kron(sparse.eye(arcs), self.bulk[:1])
        limits = np.append(self.net, -np.inf * self.room), np.append(self.net, self.room)
        return optimum(self.cost.ravel(), sparse.vstack([balance, load]), *limits, self.upper)


@pytest.mark.kernels
@pytest.mark.parametrize("inwards", [False, True])
@pytest.mark.parametrize(("seed", "room"), [(0, 1000), (1, 170), (2, 150), (3, 30)])
def test_paths_reach_the_optimum_or_show_that_there_is_none(seed, room, inwards):
    flow = Flow(seed, room, inwards)
    program, expected = program_of(flow.problem()), flow.optimum()
    answer = PathGeneration(program, Session(), Start(), None).solve()
    assert (expected is None) == (room == 30) == (answer.kind is Kind.INFEASIBLE)
    assert not fault(program, answer)
    assert_solved(flow.problem(), expected)


@pytest.mark.kernels
@pytest.mark.parametrize("change", ["two sources", "a gain", "a bound", "a leak"])
def test_what_paths_cannot_state_is_left_to_other_methods(change):
    flow = Flow(0, 150)
    if change == "two sources":
        flow.net[:, 0] += flow.net[:, 1]
    elif change == "a gain":
        flow.cost[5, 5] = -3
    elif change == "a bound":
        flow.upper = 60
    else:
        flow.net[flow.net[:, 0].argmax(), 0] += 1
    assert Commodities.of(program_of(flow.problem())) is None
    assert_solved(flow.problem(), flow.optimum())


@pytest.mark.kernels
@pytest.mark.parametrize("seed", seeds(12))
def test_sources_that_reach_one_another_are_not_taken_for_commodities(seed):
    flow, rng = Flow(seed, 1000, nodes=8, goods=3), np.random.default_rng(seed)
    flow.net[:, 0] = rng.permutation([5, 5, -5, -3, -2, 0, 0, 0])
    assert Commodities.of(program_of(flow.problem())) is None


@pytest.mark.kernels
def test_a_model_is_a_network_whichever_way_round_its_rows_are_written():
    rng, m = np.random.default_rng(0), pyo.ConcreteModel()
    cost, m.rows = rng.random((80, 80)), pyo.ConstraintList()
    m.x = pyo.Var(range(80), range(80), domain=pyo.NonNegativeReals)
    for n, sign in enumerate(rng.choice([-1, 2], 80).tolist()):
        m.rows.add(sign * sum(m.x[n, :]) == sign)
        m.rows.add(-sign * sum(m.x[:, n]) == -sign)
    m.cost = pyo.Objective(expr=sum(cost[at] * x for at, x in m.x.items()))
    program = read(m).form.program
    answer = NetworkSimplex(program, Session(), Start(), None).solve()
    assert program.cost_of(answer.plan) == pytest.approx(cost[linear_sum_assignment(cost)].sum())


def test_ranges_and_restarts_follow_a_network_solve():
    case = deliveries(np.random.default_rng(1), 70, 100)
    first = mitp.solve(case.problem())
    (low, high), cell = mitp.sensitivity(first).costs, next(iter(dict(first.plan.items())))
    assert low[cell] <= case.cost[cell] <= high[cell]
    dearer = replace(case, cost=case.cost * np.random.default_rng(2).uniform(1, 1.02, (70, 100)))
    again = mitp.solve(dearer.problem(), start=first)
    assert again.objective == pytest.approx(optimum(dearer.prices, *dearer.rows))
