"""The two promises: public names and signatures stay, and saved files keep opening."""

import inspect
import pickle
import re
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.cli import main

SAVED = Path(__file__).parent / "released" / "v1"
PLANNING = SAVED.with_name("v2")
AWKWARD = {
    "idaho": 170,
    "chance-sum": 200,
    "called-total": 200,
    "names-alike": 200,
    "currency-column": 200,
    "market-drayton": 200,
    "side-figures": 200,
    "figures-above": 200,
    "like-a-footnote": 200,
    "swapped-dates": 90,
    "corner-is-a-label": 63,
    "total-by-chance": 45,
}
SIGNATURES = {
    "Problem": "axes, margins, cost=0, *, lower=0, upper=inf, allowed=None, "
    "integer=False, maximize=False, groups=()",
    "Margin": "name, per, *, equals=None, at_most=None, at_least=None, weight=1, "
    "penalty=inf, carry=None, opening_cost=None, minus=None, of=None, delay=None",
    "Group": "name, of, labels",
    "Carry": "along, *, cost=0, at_most=inf, initial=0, at_least=0",
    "Delay": "along, steps",
    "Table": "axes, values, *, default=None",
    "read_problem": "path",
    "solve": "problem_or_model, *, time_limit=None, tolerance=1e-07, method='auto', start=None, "
    "executor=None, progress=None, highs_options=None",
    "compare": "problems, *, time_limit=None, executor=None",
    "presolve": "problem, *, tolerance=1e-07, executor=None",
    "cut": "problem, axes=None, at=None",
    "convex_combination": "problem, margin=None, *, executor=None",
    "glue": "problem, *, product=False",
    "balance_bounds": "problem, *, sweeps=100",
    "verify": "problem, certificate, *, tolerance=1e-07",
    "repair": "problem, margins=None, *, executor=None, keep_zeros=False, time_limit=None",
    "cell_bounds": "problem, cells=None, *, executor=None",
    "sensitivity": "result",
    "build_model": "problem",
    "recognize": "model, variable=None",
    "report": "model",
}
ATTRIBUTES = {
    "Result": "status reason objective bound plan duals certificate decided_by stats plot "
    "write_report margins reduced_cost total_by cost_by",
    "Finding": "verdict decided_by reason certificate start lower upper details",
    "Certificate": "kind rows steps plan ray objective margin_axes explanation to_json from_json",
    "Labelled": "axes items to_numpy to_sparse to_pandas to_xarray",
}
OTHERS = ["Status", "MitpError", "ProblemError", "TooLargeError", "SolverError", "InfeasibleError"]
OTHERS += ["LabelError", "NoPlanError", "MissingExtraError", "DataWarning"]
OPTIONS = {
    "presolve": ["keep_duals", "start", "time_limit"],
    "cut": ["axes", "at"],
    "convex_combination": ["margin"],
    "glue": ["product"],
    "balance_bounds": ["sweeps"],
}


TABLE_KEYS = """file sheet range headings where skip columns across rows column row repeated rename
unknown default gap times decimal encoding"""
COMMANDS = {
    "init": "--out",
    "solve": "--out --report --certificate --plot --plot-axes --time-limit --method --tolerance "
    "--scenario",
    "compare": "--report --time-limit",
    "check": "--certificate --tolerance --scenario",
    "verify": "--tolerance --scenario",
    "repair": "--margin --keep-zeros --time-limit --out --scenario",
    "bounds": "--out --scenario",
}


def test_the_keys_of_a_table_are_pinned_and_documented(tmp_path):
    (tmp_path / "p.toml").write_text("axes = ['a']\ncost = { file = 'c.csv', zzzzzz = 1 }")
    with pytest.raises(mitp.ProblemError, match="the keys are") as caught:
        mitp.read_problem(tmp_path / "p.toml")
    assert set(str(caught.value).split("the keys are ")[1].split(", ")) == set(TABLE_KEYS.split())
    page = Path("docs/tables.md").read_text(encoding="utf-8")
    assert all(f"{key} = " in page for key in TABLE_KEYS.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_and_their_flags_are_pinned(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    flags = set(re.findall(r"\[(--[\w-]+)", capsys.readouterr().out))
    assert flags == {*COMMANDS[name].split(), "--strict", "--json"}


def test_a_problem_file_with_the_keys_of_tables_opens():
    result = mitp.solve(mitp.read_problem(SAVED.with_name("table-keys") / "problem.toml"))
    assert result.objective == pytest.approx(30 * 2 + 40 * 1 + 20 * 5 + 50 * 1 + 40 * 2)


def test_the_public_names():
    assert sorted(mitp.__all__) == sorted([*SIGNATURES, *ATTRIBUTES, *OTHERS])
    assert all(">>>" in getattr(mitp, name).__doc__ for name in mitp.__all__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_are_pinned_and_documented(name):
    parameters = inspect.signature(getattr(mitp, name)).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert str(bare) == f"({SIGNATURES[name]})"
    # The API page shows each signature as it is, unless the page gives one of its own.
    assert f":: mitp_pyomo.{name}\n" in Path("docs/api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes_are_pinned(name):
    own = getattr(mitp, name)
    public = {key for key in [*dir(own), *inspect.get_annotations(own)] if not key.startswith("_")}
    assert public == set(ATTRIBUTES[name].split())
    for key in public:  # the API page shows the class's docstring, and the members that have one
        is_member = hasattr(getattr(own, key, None), "__get__") or callable(getattr(own, key, None))
        assert getattr(own, key).__doc__ if is_member else f"`{key}" in own.__doc__, key


@pytest.mark.parametrize("name", OPTIONS)
def test_transformations_and_their_options_are_pinned(name):
    options = list(pyo.TransformationFactory(f"mitp.{name}").CONFIG)
    assert options == ["variable", "raise_on_infeasible", "reverse", *OPTIONS[name]]


def test_a_version_1_problem_file_opens():
    result = mitp.solve(mitp.read_problem(SAVED / "problem.toml"))
    assert result.objective == pytest.approx(60 + 15 + 40 + 5 + 62.5)


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.filterwarnings("ignore::mitp_pyomo.DataWarning")
def test_version_1_files_with_awkward_labels_keep_their_optimum(name):
    problem = mitp.read_problem(SAVED.with_name("awkward") / name / "problem.toml")
    assert mitp.solve(problem).objective == pytest.approx(AWKWARD[name])


def certified_problems():
    problem = mitp.read_problem(SAVED / "problem.toml")
    odd = mitp.Margin("odd", (), equals=5, weight=2)
    return {
        "optimal": problem,
        "feasible": problem,
        "infeasible": problem.replace(upper=12),
        "unbounded": problem.replace(
            margins=problem.margins[2:], maximize=True, upper=float("inf")
        ),
        "infeasible-steps": problem.replace(margins=[odd], integer=True, allowed=[("P", "NA")]),
    }


@pytest.mark.parametrize("name", certified_problems())
def test_version_1_certificates_open_whole_and_hold(name):
    text = (SAVED / f"{name}.json").read_text()
    certificate = mitp.Certificate.from_json(text)
    assert certificate.kind == re.sub("-.*", "", name) and certificate.to_json() == text
    assert mitp.verify(certified_problems()[name], certificate)


def test_a_problem_file_with_the_planning_keys_opens():
    result = mitp.solve(mitp.read_problem(PLANNING / "problem.toml"))
    assert result.objective == pytest.approx(24 * (1 + 1.75) + 24 + 20 + 11 * 0.5)


@pytest.mark.parametrize("kind", ["feasible", "optimal", "infeasible", "unbounded"])
def test_certificates_with_extra_columns_open_whole_and_hold(kind):
    problem = mitp.read_problem(PLANNING / "problem.toml")
    balance = problem.margins[0]
    changes = {
        "feasible": {},
        "optimal": {"margins": [balance]},
        "infeasible": {"margins": [replace(balance, penalty=float("inf"))]},
        "unbounded": {"margins": [replace(balance, penalty=0.5)], "cost": -1},
    }
    text = (PLANNING / f"{kind}.json").read_text()
    certificate = mitp.Certificate.from_json(text)
    assert certificate.kind == kind and certificate.to_json() == text
    assert mitp.verify(problem.replace(**changes[kind]), certificate)


@pytest.fixture(scope="module")
def pickled():
    """Objects of every public kind, which the release at commit 405c56d pickled."""
    return pickle.loads((SAVED.with_name("pickles") / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", ["result", "printed", "array_model", "general_model"])
def test_pickled_results_can_be_read(pickled, name):
    result = pickled[name]
    assert result.objective == mitp.solve(pickled["plain"], start=result.plan).objective
    assert result.duals["demand"]["B", 2] == result.margins["demand"].price["B", 2] > 0
    assert result.total_by("market")["A"] == 7 and "optimal" in str(result)
    assert result.reduced_cost["Q", "B", 1] > 0


def test_pickled_problems_and_proofs_work(pickled):
    plain, planning = pickled["plain"], pickled["planning"]
    assert mitp.solve(planning, start=pickled["opened"]).objective == pickled["opened"].objective
    assert mitp.solve(planning.replace()).objective == pickled["opened"].objective
    assert "open" in str(pickled["opened"]) and mitp.verify(planning, pickled["certificate"])
    assert mitp.verify(plain.replace(upper=2), pickled["error"].certificate)
    assert "short" in str(pickled["infeasible"]) and "short" in str(pickled["infeasible_printed"])
    assert pickled["finding"].upper["P", "A", 1] == 5 and pickled["verification"]
    assert mitp.solve(pickled["repair"].problem).status == "optimal"
    assert pickled["bounds"][1]["P", "A", 1] == 5
    now, then = (mitp.sensitivity(result) for result in (mitp.solve(plain), pickled["result"]))
    assert then.limits["demand"][1]["A", 1] == now.limits["demand"][1]["A", 1]
    assert pickled["cost_ranges"][1]["P", "A", 1] == now.costs[1]["P", "A", 1]
