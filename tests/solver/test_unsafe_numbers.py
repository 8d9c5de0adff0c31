"""Numbers on which HiGHS cannot be believed: tiny and huge big Ms, billions, and far bounds."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import mitp_pyomo as mitp
from mitp_pyomo import Carry, Margin, Problem
from mitp_pyomo.solver.integer import branch_and_bound
from tests.planning.switched import judge
from tests.support import canning, seeds


@pytest.mark.parametrize("seed", seeds(55))
def test_opening_costs_on_users_numbers_agree_with_enumeration(seed):
    judge(seed)


def test_a_full_store_needs_no_setup():
    weeks, m = [0, 1, 2], pyo.ConcreteModel()
    m.run, m.setup = pyo.Var(weeks, bounds=(0, 1)), pyo.Var(weeks, domain=pyo.Binary)
    m.stock = pyo.Var(weeks, bounds=(200, 500))
    m.balance = pyo.Constraint(
        weeks[::-1], rule=lambda m, t: (m.stock[t - 1] if t else 500) + 300 * m.run[t] == m.stock[t]
    )
    m.link = pyo.Constraint(weeks, rule=lambda m, t: m.run[t] <= m.setup[t])
    m.cost = pyo.Objective(expr=1000 * sum(m.setup.values()))
    assert mitp.solve(m).objective == 0


def test_a_lane_that_can_carry_nothing_is_not_opened():
    fees = [[40, 80], [50, 10], [50, 20]]
    margins = [
        Margin("demand", "market", at_least=[170, 40]),
        Margin("supply", "plant", at_most=[80, 90, 110]),
        Margin("lane", ["plant", "market"], at_most=300, opening_cost=fees),
    ]
    problem = Problem({"plant": 3, "market": 2}, margins, [[7, 9], [9, 6], [np.inf, 4]])
    assert mitp.solve(problem).objective == approx(80 * 7 + 90 * 9 + 40 * 4 + 40 + 50 + 20)


@pytest.mark.parametrize("big_m", [0, 1e-12, 5e-8, 3e-6])
def test_a_big_m_that_is_only_rounding_opens_nothing(big_m):
    m = pyo.ConcreteModel()
    m.x, m.short = pyo.Var(bounds=(0, 7e4)), pyo.Var(bounds=(0, None))
    m.open = pyo.Var(domain=pyo.Binary)
    m.lot = pyo.Constraint(expr=m.x + m.short >= 167_500 * m.open)
    m.link = pyo.Constraint(expr=m.x <= big_m * m.open)
    m.cost = pyo.Objective(expr=m.x + 30_000 * m.open)
    assert mitp.solve(m).objective == 0


@pytest.mark.parametrize("k", [10**7, 10**9, 10**12])
def test_whole_amounts_in_billions_get_the_optimum(k):
    most, fees = np.multiply(k, [[15, 22, 22], [56, 23, 19]])
    margins = [
        Margin("demand", "customer", at_least=[7 * k, 8 * k]),
        Margin("site", "site", at_least=6 * k, at_most=most, opening_cost=fees),
    ]
    problem = Problem({"site": 3, "customer": 2}, margins, [[4, 6], [2, 5], [4, 4]], integer=True)
    result = mitp.solve(problem)
    assert (result.status, result.objective) == ("optimal", (7 * 2 + 8 * 5 + 23) * k)


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize("unlimited", [1e10, 1e20])
def test_an_unlimited_batch_gives_wagner_and_whitins_optimum(unlimited, integer):
    margins = [
        Margin("demand", "month", at_least=[9, 68, 23, 51, 31, 0], carry=Carry("month", cost=2)),
        Margin("setup", "month", at_most=unlimited, opening_cost=280),
    ]
    problem = Problem({"month": 6}, margins, [1, 1, 4, 5, 3, 3], integer=integer)
    assert mitp.solve(problem).objective == approx(1178)


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize("large", [1e9, 1e11])
def test_small_customers_count_beside_huge_ones(large, integer):
    demand = np.array([7 * large, 4 * large, 1, 2])
    cost = [[5, 2, 58, 26], [np.inf, 60, 16, 9], [70, 0, 68, 83]] / demand
    sites = Margin("site", "site", at_most=1e19, opening_cost=[80, 21, 25])
    margins = [sites, Margin("demand", "town", equals=demand)]
    problem = Problem({"site": 3, "town": 4}, margins, cost, integer=integer)
    assert mitp.solve(problem).objective == approx(80 + 21 + 5 + 2 + 16 + 9)


def test_no_even_total_is_an_odd_billion():
    odd = Margin("total", (), weight=[10, 14], equals=1_000_000_001)
    assert mitp.solve(Problem({"item": 2}, [odd], [3, 24], integer=True)).status == "infeasible"


@pytest.mark.parametrize("capacity", [1e9, 3e10, 1e11])
@pytest.mark.parametrize("limit", [0, 1])
def test_real_bounds_in_billions_beside_a_limit_of_one(capacity, limit):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, capacity))
    m.blend = pyo.Constraint(expr=0.37 * m.x[0] - 0.91 * m.x[1] + 0.2 * m.x[2] == limit)
    m.trace = pyo.Constraint(expr=m.x[2] <= 1)
    m.gain = pyo.Objective(expr=3 * m.x[0] + 2 * m.x[1], sense=pyo.maximize)
    assert mitp.solve(m).objective == approx(capacity * (3 + 2 * 0.37 / 0.91))


def test_minimum_lots_that_no_choice_fits_under_an_unlimited_capacity():
    lots = Margin("lot", "site", at_least=[0.002, 0.009], at_most=1e30, opening_cost=0.03)
    problem = Problem({"site": 2}, [lots, Margin("demand", (), equals=0.001)], 1)
    assert mitp.solve(problem).status == "infeasible"


def one_machine(times, big_m, *, bounded_cost):
    """Jobs in any order, kept apart by a big M. The best order has the shortest first."""
    jobs, m = range(len(times)), pyo.ConcreteModel()
    pairs = [(i, j) for i in jobs for j in jobs if i < j]
    m.start, m.before = pyo.Var(jobs, bounds=(0, None)), pyo.Var(pairs, domain=pyo.Binary)
    m.apart = pyo.ConstraintList()
    for i, j in pairs:
        m.apart.add(m.start[i] + times[i] <= m.start[j] + big_m * (1 - m.before[i, j]))
        m.apart.add(m.start[j] + times[j] <= m.start[i] + big_m * m.before[i, j])
    total = sum(m.start.values())
    if not bounded_cost:  # a free variable hides from propagation what a plan's cost implies
        m.free, m.twin = pyo.Var(), pyo.Var()
        m.same = pyo.Constraint(expr=m.free == m.twin)
        total += m.free - m.twin
    m.cost = pyo.Objective(expr=total)
    return m


@pytest.mark.parametrize("bounded_cost", [True, False])
@pytest.mark.parametrize("big_m", [1e7, 1e10, 1e13])
def test_a_big_m_that_no_row_tightens(big_m, bounded_cost):
    result = mitp.solve(one_machine([7, 2, 9, 4], big_m, bounded_cost=bounded_cost))
    assert (result.status, result.objective) == ("optimal", approx(2 + 6 + 13))


def test_with_no_safe_form_and_no_time_the_plan_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_MOST_WORK", 30 * branch_and_bound._WORK_PER_NODE)
    model = one_machine([7, 2, 9, 4, 5, 8], 1e12, bounded_cost=False)
    result = mitp.solve(model)
    assert result.status == "interrupted" and "too far apart" in result.reason
    assert result.bound <= 2 + 6 + 11 + 18 + 26 <= result.objective
    assert mitp.verify(model, result.certificate)


def two_way(net, far, cost=0):
    """A triangle of lines that run either way. Without `cost`, every plan costs 1.5 * net[0]."""
    costs = {(0, 1): 1.5, (0, 2): 1.5, (1, 2): cost}
    balance = Margin("net", "a", minus="b", equals=net)
    return Problem({"a": 3, "b": 3}, [balance], costs, lower=-far, upper=far, allowed=list(costs))


@pytest.mark.parametrize("far", [1e10, 1e15, 1e20, 1e30])
def test_far_bounds_swallow_no_flow(far):
    result = mitp.solve(two_way([12, -4, -8], far))
    assert result.objective == approx(18)
    assert result.margins["net"].total.to_numpy() == approx([12, -4, -8])
    assert mitp.solve(two_way([12, -4, -7.5], far)).status == "infeasible"


def test_a_bound_buys_no_allowance():
    cycle = mitp.solve(two_way([0, 0, 0], 1e20, cost=-1)).certificate
    assert cycle.plan[1, 2] == 1e20
    assert not mitp.verify(two_way([5000, -1000, -4000], 1e20, cost=-1), cycle)


def test_an_optimum_at_far_bounds_is_exact_or_refused():
    result = mitp.solve(two_way([12, -4, -8], 1e12, cost=-1))
    assert result.margins["net"].total.to_numpy().tolist() == [12, -4, -8]
    with pytest.raises(mitp.SolverError, match="bounds so far away"):
        mitp.solve(two_way([12, -4, -8], 1e20, cost=-1))


@pytest.mark.parametrize("size", [2, 90])
def test_tied_cells_do_not_rest_at_far_bounds(size):
    amounts = np.round(np.random.default_rng(0).uniform(1, 9, size), 1)
    margins = [Margin("s", "a", equals=amounts), Margin("d", "b", equals=amounts[::-1])]
    heights = np.arange(size)
    problem = Problem(
        {"a": size, "b": size}, margins, np.add.outer(heights, heights), lower=-1e12, upper=1e12
    )
    assert mitp.solve(problem).objective == approx(heights @ (amounts + amounts[::-1]))


def test_infeasibility_is_proved_where_highs_gives_no_ray(monkeypatch):
    from mitp_pyomo.solver.contracts import Trouble
    from mitp_pyomo.solver.highs.engine import Engine

    def no_ray(engine):
        raise Trouble("HiGHS ended with Unknown")

    monkeypatch.setattr(Engine, "dual_ray", no_ray)
    problem = canning().replace(upper=160)
    result = mitp.solve(problem, method="direct")
    assert result.status == "infeasible" and mitp.verify(problem, result.certificate)


def blend(domain):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["New York", "b", "c"], bounds=(0, 3e7), domain=domain)
    m.need = pyo.Constraint(expr=2 * sum(m.x.values()) >= 8e7)
    m.gain = pyo.Objective(expr=5 - m.x["New York"] - 2 * m.x["b"] - 3 * m.x["c"], sense=-1)
    return m


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_files_that_highs_writes_are_in_the_users_units(tmp_path, ending, domain):
    model, solution = str(tmp_path / f"a.{ending}"), str(tmp_path / "a.sol")
    options = {"write_model_file": model, "solution_file": solution, "write_solution_to_file": True}
    pyo.SolverFactory("mitp").solve(blend(domain), options=options)
    assert "Objective -49999995\n" in (tmp_path / "a.sol").read_text()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(model)
    assert highs.readSolution(solution, 0) == highspy.HighsStatus.kOk
    assert list(highs.getSolution().col_value) == [3e7, 1e7, 0]
    assert (highs.getLp().row_lower_, highs.getLp().col_names_[0]) == ([8e7], "x(New_York)")
    highs.run()
    assert highs.getObjectiveValue() == -49_999_995


def test_a_solution_table_and_a_file_that_cannot_be_written(tmp_path):
    options = {"solution_file": str(tmp_path / "a.sol"), "write_solution_style": 1}
    mitp.solve(canning(), highs_options=options)
    table = (tmp_path / "a.sol").read_text()
    assert "Objective value: 153.675\n" in table and "supply(P)" in table
    with pytest.raises(mitp.ProblemError, match="cannot write"):
        mitp.solve(canning(), highs_options={"solution_file": str(tmp_path / "no" / "a.sol")})
    with pytest.warns(UserWarning, match="write_basis_file has no effect"):
        mitp.solve(canning(), highs_options={"write_basis_file": str(tmp_path / "a.bas")})


@pytest.mark.parametrize("unlimited", [1e3, 1e19, 1e30])
def test_prices_and_ranges_beside_an_unlimited_site(unlimited):
    inf = np.inf
    margins = [
        Margin("net", "a", minus="b", equals=[1, -3, 5, -3]),
        Margin("site", "a", at_most=[7, unlimited, 7, unlimited], opening_cost=[11, 9, 5, 5]),
    ]
    cost = [[inf, 6, 7, 2], [3, inf, 1, 4], [5, 8, inf, 8], [6, 4, 3, inf]]
    result = mitp.solve(Problem({"a": 4, "b": 4}, margins, cost, upper=unlimited))
    assert result.margins["net"].price is not None
    assert [end[2, 0] for end in mitp.sensitivity(result).costs] == approx([2, 6])
