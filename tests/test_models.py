"""Everything in models/ runs, and agrees with stock HiGHS."""

import runpy

import pytest

import mitp_pyomo as mitp
from tests.plugin.styles import stock


def run(script):
    return runpy.run_path(f"models/{script}.py", run_name="__main__")


@pytest.mark.parametrize("name", ["canning", "solid", "shortage", "brewery", "yearly"])
def test_problem_files(name):
    problem = mitp.read_problem(f"models/{name}/problem.toml")
    result = mitp.solve(problem)
    assert (result.status, result.objective) == stock(mitp.build_model(problem))
    assert (result.status == "infeasible") == (name == "shortage")


def test_the_yearly_plan_keeps_its_reserve_and_its_lead_time():
    result = mitp.solve(mitp.read_problem("models/yearly/problem.toml"))
    assert result.margins["brewing"].carried["Mid", "ale", "Q4"] == 5
    assert result.plan["North", "Skye", "ale", "Q1"] == 15  # what is wanted there in Q2
    assert (result.margins["crews"].total[()], result.certificate.kind) == (2, "optimal")


def test_production(capsys):
    problem = run("production")["problem"]
    assert ("optimal", mitp.solve(problem).objective) == stock(mitp.build_model(problem))
    assert "status: optimal" in capsys.readouterr().out


def test_hand_written(capsys):
    run("hand_written")
    assert capsys.readouterr().out == "cost: 153.675\none more case for Topeka costs 0.126\n"


def test_fixed_charge():
    model = run("fixed_charge")["model"]
    assert ("optimal", model.cost()) == stock(model)
    assert model.ship["P", "A"].ub == 20


def test_table_audit(capsys):
    names = run("table_audit")
    assert (names["lower"].to_numpy() <= names["counts"]).all()
    assert (names["counts"] <= names["upper"].to_numpy()).all()
    assert "narrow" in capsys.readouterr().out


def test_network(capsys):
    problem = run("network")["problem"]
    assert ("optimal", mitp.solve(problem).objective) == stock(mitp.build_model(problem))
    assert "open: North South" in capsys.readouterr().out
