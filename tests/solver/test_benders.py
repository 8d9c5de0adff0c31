"""Benders' decomposition, against enumeration of the switches and against stock HiGHS."""

import numpy as np
import pytest

import mitp_pyomo as mitp
from benchmarks.plan_shapes import yearly
from benchmarks.plans import by_highs, by_stock
from mitp_pyomo.solver.methods import benders as method
from mitp_pyomo.solver.trees import benders
from tests.planning.cases import small_case, yearly_case
from tests.planning.switched import by_enumeration
from tests.planning.test_features import reference
from tests.support import seeds


@pytest.fixture
def on_any_size(monkeypatch):
    monkeypatch.setattr(method, "_FEWEST_COLUMNS", 0)
    monkeypatch.setattr(method, "_COLUMNS_PER_WHOLE", 1)


@pytest.mark.usefixtures("on_any_size")
@pytest.mark.parametrize("patience", [20, 2])
@pytest.mark.parametrize("seed", seeds(25))
def test_it_finds_the_optimum_or_hands_its_cuts_on(seed, patience, monkeypatch):
    parameters = benders.BendersParameters(patience=patience, few_columns=seed % 8)
    monkeypatch.setattr(benders, "_PARAMETERS", parameters)
    case = (yearly_case if seed % 2 else small_case)(seed, integer=False)
    result = mitp.solve(problem := case.problem())
    if seed % 2:
        assert (result.status, result.objective) == reference(case.model())
    else:
        optimum = by_enumeration(case)
        assert result.objective == (optimum and pytest.approx(optimum, abs=1e-6))
    assert result.certificate is None or mitp.verify(problem, result.certificate)


@pytest.mark.parametrize("as_model", [False, True])
def test_which_plants_to_keep_is_decomposed_and_proved(as_model):
    problem = yearly(np.random.default_rng(as_model), 6, 45, 2, 6, sites=True)
    subject, phases = mitp.build_model(problem) if as_model else problem, set()
    result = mitp.solve(subject, progress=lambda progress: phases.add(progress.phase))
    assert result.stats.method == "benders" and "branch and bound" not in phases
    saved = mitp.Certificate.from_json(result.certificate.to_json())
    assert saved.kind == "optimal" and mitp.verify(subject, saved)
    assert result.objective == pytest.approx(by_stock(mitp.build_model(problem))[0], rel=2e-4)


@pytest.mark.kernels  # the count of rounds is that with the interior-point method's duals
@pytest.mark.parametrize("seed", range(2))
def test_a_store_that_the_sites_share_does_not_weaken_the_cuts(seed):
    problem = yearly(np.random.default_rng(seed), 8, 45, 2, 6, sites=True)
    store = mitp.Margin("store", "month", of="hours.carried", at_most=20)
    result = mitp.solve(problem := problem.replace(margins=[*problem.margins, store]))
    assert result.stats.method == "benders" and result.stats.rounds < 15
    assert result.certificate.kind == "optimal" and mitp.verify(problem, result.certificate)
    assert result.objective == pytest.approx(by_stock(mitp.build_model(problem))[0], rel=2e-4)


def with_lots(least, most, total):
    rng = np.random.default_rng(0)
    site = mitp.Margin("site", "site", at_least=least, at_most=most, opening_cost=300)
    demand = mitp.Margin("demand", "shop", equals=total / 600)
    return mitp.Problem({"site": 6, "shop": 600}, [site, demand], rng.uniform(1, 9, (6, 600)))


def test_lots_that_fit_no_number_of_sites_are_proved_so(monkeypatch):
    monkeypatch.setattr("mitp_pyomo.results.diagnosis.suggested_limits", lambda *_: None)
    result = mitp.solve(problem := with_lots(3300, 3500, 6000))
    assert result.status == "infeasible" and mitp.verify(problem, result.certificate)


def test_a_plan_is_found_within_the_first_few_cuts(monkeypatch):
    def stop_soon(master, values, bound, *, is_root, tighten=benders.BendersMaster.tighten):
        if len(master._gaps) > 6:
            raise KeyboardInterrupt
        return tighten(master, values, bound, is_root=is_root)

    problem = with_lots(1300, 2500, 6000)
    optimum = mitp.solve(problem).objective
    monkeypatch.setattr(benders.BendersMaster, "tighten", stop_soon)
    stopped = mitp.solve(problem)
    assert stopped.status != "optimal" and stopped.objective < 1.1 * optimum


@pytest.mark.parametrize("subsidy", [0, 60])
def test_a_demand_that_may_be_exceeded_keeps_the_cuts_strong_and_true(subsidy):
    """With a subsidy above the penalty, exceeding one demand pays."""
    rng = np.random.default_rng(7)
    cost = 1 + 20 * np.linalg.norm(rng.random((8, 1, 2)) - rng.random((400, 2)), axis=2).round(2)
    cost[3, 0] -= subsidy
    wanted = rng.integers(1, 20, 400)
    margins = [
        mitp.Margin(
            "site", "plant", at_most=wanted.sum() // 2, opening_cost=rng.integers(2e3, 4e3, 8)
        ),
        mitp.Margin("demand", "town", equals=wanted, penalty=30),
    ]
    result = mitp.solve(problem := mitp.Problem({"plant": 8, "town": 400}, margins, cost))
    assert result.objective == pytest.approx(by_highs(problem)[0])
    assert result.certificate.kind == "optimal" and mitp.verify(problem, result.certificate)
    assert (result.margins["demand"].total[0] > wanted[0]) == bool(subsidy)
    assert result.stats.rounds < 30
