"""A solver object that keeps its model must agree with a fresh one, whatever is edited."""

import gc
import pickle
import random
import weakref

import pyomo.environ as pyo
import pytest
from numpy.random import default_rng
from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention
from pyomo.contrib.solver.common.factory import SolverFactory

import mitp_pyomo as mitp
from benchmarks.plan_shapes import capacities
from mitp_pyomo.plugin.read import rows
from tests.support import seeds

MILLS, SHOPS = range(3), range(4)


def shipping(r, *, is_array=True):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(range(4), initialize=lambda *_: r.randint(1, 4), mutable=True)
    m.x = pyo.Var(MILLS, SHOPS, bounds=(0, 30))
    m.rate, m.spare = pyo.Var(bounds=(0, 9), initialize=2), pyo.Var(bounds=(0, 9))
    m.rate.fix()
    m.sent = pyo.Expression(MILLS, rule=lambda m, i: sum(m.x[i, :]))
    m.supply = pyo.Constraint(MILLS, rule=lambda m, i: m.sent[i] <= 20 + m.p[i])
    m.need = pyo.Constraint(SHOPS, rule=lambda m, j: sum(m.x[:, j]) >= 2 * m.p[j])
    m.more, m.part = pyo.ConstraintList(), pyo.Block()
    m.part.cap = pyo.Constraint(expr=m.x[0, 0] + m.x[1, 1] <= 12 + (0 if is_array else m.spare))
    m.cost = pyo.Objective(expr=linear(m, r, 12) + m.p[0] * m.sent[0])
    return m


def linear(m, r, count=3):
    """Coefficients of every kind that can change behind the same expression."""
    forms = [
        lambda x: r.randint(1, 5) * x,
        lambda x: r.choice(list(m.p.values())) * x,
        lambda x: (m.p[1] + 1) * (x + 1) / 2,
        lambda x: x / (1 + m.p[2] ** 2),
        lambda x: -(3 * (1 - x)),
        lambda x: m.rate * x,
        lambda x: 2 * m.sent[r.choice(MILLS)] + x,
    ]
    return sum(r.choice(forms)(x) for x in r.sample(list(m.x.values()), count))


def relation(m, r):
    body = linear(m, r)
    return r.choice([body <= 90, body >= 2, body <= 60 + m.spare, (m.rate, body, 80 + m.p[3])])


def edit(m, r):
    x, p = r.choice(list(m.x.values())), r.choice(list(m.p.values()))
    row = r.choice(list(m.component_data_objects(pyo.Constraint, descend_into=False)))

    def toggle(part):
        part.deactivate() if part.active else part.activate()

    def replace_objective():
        m.del_component("cost")
        m.cost = pyo.Objective(expr=linear(m, r, 8))

    def add_variable():
        m.add_component(f"y{r.random()}"[:12].replace(".", ""), y := pyo.Var([1, 2], bounds=(0, 5)))
        m.more.add(x <= 3 + y[1])
        m.cost.expr += 2 * y[1]

    r.choice(
        [
            lambda: p.set_value(r.randint(0, 5)),
            lambda: p.set_value(r.uniform(0, 5)),
            lambda: x.setub(r.choice([25, 7.5, p, 4 * p])),
            lambda: x.setlb(r.choice([0, 0, 1, -2])),
            lambda: setattr(x, "domain", r.choice([pyo.Reals, pyo.Reals, pyo.Integers])),
            lambda: x.fix(r.randint(0, 2)),
            x.unfix,
            lambda: m.rate.fix(r.randint(0, 4)),
            lambda: m.more.add(relation(m, r)),
            lambda: m.more.add(row.expr),
            lambda: row.set_value(relation(m, r)),
            lambda: toggle(row),
            lambda: toggle(m.part),
            lambda: len(m.more) and m.more.clear(),
            lambda: m.sent[r.choice(MILLS)].set_value(r.randint(1, 3) * sum(m.x[1, :]) / 2 + p * x),
            lambda: m.cost.set_value(m.cost.expr + linear(m, r)),
            lambda: m.cost.set_sense(-m.cost.sense),
            replace_objective,
            add_variable,
        ]
    )()


def outcome(solver, m):
    solver.solve(m)
    return mitp.report(m)


@pytest.mark.parametrize("seed", seeds(30))
def test_it_agrees_with_a_fresh_solver_on_a_clone_after_any_edits(seed):
    r, solver = random.Random(seed), pyo.SolverFactory("mitp")
    m = shipping(r, is_array=seed % 2)
    solver.options["mip_rel_gap"] = 0
    for _ in range(14):
        kept, fresh = outcome(solver, m), mitp.solve(m.clone(), highs_options={"mip_rel_gap": 0})
        assert (kept.status, kept.objective) == (fresh.status, pytest.approx(fresh.objective))
        assert kept.objective is None or m.cost() == pytest.approx(kept.objective)
        for _ in range(r.randint(1, 10)):
            edit(m, r)


def test_a_row_that_stops_being_linear_is_refused():
    for nonlinear in (lambda m: m.rate * m.x[0, 0] <= 9, lambda m: (m.rate, m.x[0, 0], 9)):
        m, solver = shipping(random.Random(0)), pyo.SolverFactory("mitp")
        m.cost.set_value(sum(m.x.values()))
        m.more.add(nonlinear(m))
        solver.solve(m)
        m.rate.unfix()
        with pytest.raises(mitp.ProblemError, match=r"more\[1\]"):
            solver.solve(m)


def test_only_what_can_change_is_read_again(monkeypatch):
    m, solver, counts = capacities(default_rng(0), 24), pyo.SolverFactory("mitp"), []
    terms = rows.Terms
    monkeypatch.setattr(rows, "Terms", lambda e, *rest: counts.append(len(e)) or terms(e, *rest))
    solver.solve(m)
    m.cut = pyo.Constraint(expr=m.battery <= 5)
    solver.solve(m)
    solver.reset()
    solver.solve(m)
    assert counts == [counts[0], 1, counts[0] + 1]


def test_the_basis_outlives_rows_that_come_and_go():
    m, solver = capacities(default_rng(0), 100), pyo.SolverFactory("mitp")
    cold = outcome(solver, m)
    m.loose = pyo.Constraint(expr=m.battery + m.built[0] <= 1e6)
    added = outcome(solver, m)
    m.room[next(t for t in m.room if m.level[t].value < m.battery.value - 1)].deactivate()
    dropped = outcome(solver, m)
    assert cold.stats.iterations > 100 and added.stats.iterations == dropped.stats.iterations == 0


def test_a_basis_that_is_far_off_gives_way_to_a_cold_start():
    m, solver = capacities(default_rng(0), 900), pyo.SolverFactory("mitp")
    solver.solve(m)
    m.cost.set_value(m.cost.expr + 2e4 * m.built[2] + 70 * sum(m.output[1, :]))
    warm, fresh = outcome(solver, m), mitp.solve(m)
    assert warm.objective == pytest.approx(fresh.objective)
    assert warm.stats.iterations <= 1000 + fresh.stats.iterations


def test_an_earlier_result_keeps_its_own_data():
    m, solver = shipping(random.Random(1)), pyo.SolverFactory("mitp")
    first, limit = outcome(solver, m), 2 * m.p[1].value
    m.p[1] = 7
    solver.solve(m)
    assert first.margins["need"].total[1] == pytest.approx(limit)


def test_neither_a_model_nor_what_is_kept_of_it_outlives_its_owner():
    solver, m, other = pyo.SolverFactory("mitp"), *(shipping(random.Random(0)) for _ in range(2))
    solver.solve(m)
    solver.solve(other)
    model, kept = weakref.ref(m), weakref.ref(solver._keeper.of(other))
    del m
    gc.collect()
    assert model() is None and kept() is not None
    del solver
    gc.collect()
    assert kept() is None


def test_a_solved_model_can_be_pickled():
    m = mitp.build_model(mitp.Problem({"i": 2}, [mitp.Margin("n", (), equals=3)], 2))
    (solver := pyo.SolverFactory("mitp")).solve(m)
    assert outcome(solver, pickle.loads(pickle.dumps(m))).objective == 6


def blend(domain=pyo.Reals):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 3], bounds=(0, 30.25), domain=domain)
    m.need = pyo.Constraint(expr=sum(m.x.values()) >= 40.5)
    m.cost = pyo.Objective(expr=m.x[1] + 2 * m.x[2] + 3 * m.x[3])
    return m


@pytest.mark.parametrize(
    "solve",
    [
        lambda m, new: new().solve(m, options={"solve_relaxation": True}),
        lambda m, new: new().solve(m, options={"solve_relaxation": "true"}, solver_io="lp"),
        lambda m, new: new().solve(m, options="solve_relaxation=on time_limit=50"),
        lambda m, new: new().solve(m, options_string="solve_relaxation=true"),
        lambda m, new: new(options="solve_relaxation=true", solver_io="lp").solve(m),
        lambda m, new: [(s := new()).set_options("solve_relaxation=true"), s.solve(m)],
    ],
)
def test_options_mean_the_same_in_every_form(solve):
    solve(m := blend(pyo.Integers), lambda **keywords: pyo.SolverFactory("mitp", **keywords))
    assert m.cost() == pytest.approx(30.25 + 2 * 10.25)


def test_an_option_that_is_off_as_text_is_off():
    pyo.SolverFactory("mitp").solve(m := blend(pyo.Integers), options={"solve_relaxation": "false"})
    assert m.cost() == 30 + 2 * 11
    with pytest.raises(mitp.ProblemError, match="'presolve' is not of the form name=value"):
        pyo.SolverFactory("mitp").solve(m, options="presolve off")


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_the_calls_of_a_persistent_solver(factory):
    solver, m = factory("mitp"), blend()
    solver.set_instance(m)
    m.x[1].setub(20)
    solver.update()
    solver.solve(m)
    assert m.cost() == pytest.approx(20 + 2 * 20.5)


def test_the_log_goes_to_a_logfile(tmp_path, capsys):
    pyo.SolverFactory("mitp").solve(blend(), logfile=tmp_path / "solve.log")
    assert "objective: 50.75" in (tmp_path / "solve.log").read_text()
    assert not capsys.readouterr().out


def test_a_square_counts_only_while_its_weight_is_not_zero():
    m, solver = blend(pyo.Integers), pyo.SolverFactory("mitp")
    m.on, m.y = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(1, 9))
    m.cost.expr += m.on * ((m.x[1] - 3) ** 2 + m.y**2) / 2
    assert outcome(solver, m).certificate and m.cost() == 52
    m.on, m.x.domain = 2, pyo.Reals
    solver.solve(m)
    assert m.x[1].value == pytest.approx(4, abs=1e-4)


def test_benders_cuts_take_our_duals_as_they_take_stocks():
    assert solver_dual_sign_convention[pyo.SolverFactory("mitp").name] == -1


def test_a_kernel_model_is_refused_as_one():
    kernel = pytest.importorskip("pyomo.kernel")
    with pytest.raises(mitp.ProblemError, match=r"pyomo\.kernel model"):
        pyo.SolverFactory("mitp").solve(kernel.block())
