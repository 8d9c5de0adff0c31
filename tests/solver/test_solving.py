"""Stopping early, starting warm, and the state that one solve leaves for the next."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.results import progress
from mitp_pyomo.runtime import clock
from tests.support import canning, table_case

WIDE = table_case(0, (30, 30, 30), [(0,), (1,), (2,)])
PLANAR = table_case(0, (30, 30, 30), [(0, 1), (0, 2), (1, 2)])


def stop_at(phase, error):
    def listen(progress):
        if progress.phase == phase:
            raise error

    return listen


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (clock.OutOfTime, "time_limit")]
)
def test_a_stopped_solve_returns_the_best_plan_so_far(error, status):
    problem, optimum = WIDE.problem(), WIDE.reference()[1]
    early, late = (
        mitp.solve(problem, progress=stop_at(phase, error)) for phase in ("seeding", "checking")
    )
    for result in (early, late):
        assert (result.status, result.certificate.kind, result.duals) == (status, "feasible", None)
        assert result.bound <= optimum
        WIDE.assert_feasible(result.plan)
    assert early.decided_by == "glue" and early.objective > late.objective == pytest.approx(optimum)


def test_no_time_gives_only_a_theorems_plan_or_the_start():
    result = mitp.solve(PLANAR.problem(), time_limit=0)
    assert (result.status, result.plan, result.objective, result.bound) == (
        "time_limit",
        None,
        None,
        -np.inf,
    )
    assert mitp.verify(canning(), mitp.solve(canning(), time_limit=0).certificate)
    start = mitp.glue(WIDE.problem()).start
    assert list(mitp.solve(WIDE.problem(), time_limit=0, start=start).plan) == list(start)


def test_the_limit_stops_highs_itself():
    result = mitp.solve(
        PLANAR.problem(), time_limit=0.2, method="direct", highs_options={"solver": "simplex"}
    )
    assert result.status == "time_limit"


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pthread_kill")
def test_a_real_ctrl_c_stops_highs_and_the_next_solve_works():
    phases = []

    def press_once_highs_runs(progress):
        phases.append(progress.phase)
        if phases.count("solving") == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    options = {"method": "direct", "highs_options": {"solver": "simplex"}}
    assert (
        mitp.solve(PLANAR.problem(), progress=press_once_highs_runs, **options).status
        == "interrupted"
    )
    assert mitp.solve(canning()).objective == pytest.approx(153.675)


def test_the_same_input_gives_the_same_plan_on_any_thread():
    tied = replace(WIDE, cost=np.floor(3 * WIDE.cost)).problem()
    first = dict(mitp.solve(tied).plan.items())
    with ThreadPoolExecutor(4) as pool:
        assert all(
            dict(result.plan.items()) == first for result in pool.map(mitp.solve, [tied] * 8)
        )


def test_thread_counts_and_stock_highs_do_not_disturb_each_other():
    def stock():
        model = mitp.build_model(canning())
        pyo.SolverFactory("highs").solve(model)
        return model.objective()

    ours = (mitp.solve(canning(), highs_options={"threads": n}).objective for n in (1, 3, 2))
    assert [stock(), *ours, stock()] == pytest.approx([153.675] * 5)


@pytest.mark.parametrize("changed", ["cost", "limits"])
@pytest.mark.parametrize(
    "case",
    [WIDE, table_case(0, (12, 12), [(0,), (1,)]), table_case(0, (70, 70, 4), [(0, 2), (1, 2)])],
)
def test_an_earlier_result_saves_iterations(case, changed):
    earlier, noise = (
        mitp.solve(case.problem()),
        np.random.default_rng(1).uniform(0.99, 1.01, case.cost.shape),
    )
    if changed == "cost":
        case = replace(case, cost=case.cost * noise)
    else:
        case = replace(
            case, margins=[(kept, 1.01 * b, 1.01 * b, 1) for kept, b, _, _ in case.margins]
        )
    problem = case.problem()
    warm = mitp.solve(problem, start=earlier)
    case.assert_solved_by(warm, problem)
    assert warm.stats.iterations < mitp.solve(problem).stats.iterations / 2


@pytest.mark.parametrize(
    "start", [{("P", "A"): 1}, np.ones((2, 3)), [[325, 0, 0], [0, 300, 275]], 0]
)
@pytest.mark.parametrize("method", ["auto", "sifting"])
def test_any_plan_can_be_a_start(start, method):
    assert mitp.solve(canning(), start=start, method=method).objective == pytest.approx(153.675)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sift"}, "did you mean 'sifting'"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"tolerance": 0}, "tolerance"),
        ({"start": {("Z", "A"): 1}}, "start: axis 'plant' has no label 'Z'"),
        ({"executor": 2}, "executor"),
        ({"progress": "yes"}, "progress"),
        ({"highs_options": {"presolv": "on"}}, "did you mean 'presolve'"),
        ({"highs_options": {"presolve": "maybe"}}, "refuses 'maybe'"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(mitp.ProblemError, match=message):
        mitp.solve(canning(), **options)


@pytest.mark.parametrize(("asked", "terminal"), [(True, True), (True, False), (None, True)])
def test_progress_shows_only_on_a_terminal_and_when_asked(asked, terminal, monkeypatch, capfd):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    mitp.solve(WIDE.problem(), progress=asked)
    out, err = capfd.readouterr()
    assert not out
    assert err.startswith("\rpresolve, round 0, gap unknown, ") if asked and terminal else not err


def test_a_plan_of_last_resort_is_found_when_an_ample_limit_runs_out(monkeypatch):
    def run_out(*_):
        monkeypatch.undo()
        raise clock.OutOfTime

    rng = np.random.default_rng(0)
    hours = mitp.Table("good", [1.0, 1.5, 2.0])
    margins = [
        mitp.Margin("hours", "plant", at_most=900, weight=hours),
        mitp.Margin("need", ["town", "good"], equals=rng.integers(1, 9, (40, 3))),
    ]
    problem = mitp.Problem({"plant": 4, "town": 40, "good": 3}, margins, rng.random((4, 40, 3)))
    monkeypatch.setattr("mitp_pyomo.solver.methods.simplex.Simplex.solve", run_out)
    result = mitp.solve(problem, time_limit=1000)
    assert result.status == "time_limit" and mitp.verify(problem, result.certificate)
