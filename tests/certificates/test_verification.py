import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Certificate, Margin, Problem
from tests.support import canning, random_case, seeds, transport

SHORT = transport([350, 500], [325, 300, 275])
ENDLESS = transport([np.inf, 5], [1, 1], [[-1, 1], [-1, 1]])


def edited(problem, change):
    data = json.loads(mitp.solve(problem).certificate.to_json())
    change(data)
    return Certificate.from_json(json.dumps(data))


def set_in(*path, to):
    def change(data):
        for key in path[:-1]:
            data = data[key]
        data[path[-1]] = to

    return change


@pytest.mark.parametrize(
    ("problem", "change", "why"),
    [
        (canning(), set_in("plan", "cells", 0, 1, to=1), "below its limit"),
        (canning(), set_in("plan", "cells", 0, 1, to=1000), "above its limit"),
        (canning(), set_in("plan", "cells", 0, 1, to=-1), "below its lower bound"),
        (canning(), set_in("plan", to=None), "no plan"),
        (canning(), set_in("rows", 0, 2, to=0.2), "better by"),
        (canning(), set_in("rows", 0, 2, to=-1), "better by inf"),
        (canning(), set_in("rows", 0, 2, to=1e300), "better by"),
        (canning(), set_in("rows", to=[]), "better by 153.675"),
        (canning(), set_in("objective", to=150), "not 150"),
        (canning(), set_in("kind", to="infeasible"), "can be met"),
        (canning(), set_in("kind", to="unbounded"), "no ray"),
        (SHORT, set_in("rows", 0, 2, to=0), "can be met"),
        (SHORT, set_in("rows", 0, 2, to=1), "does not have"),
        (SHORT, set_in("rows", 0, 0, to="stock"), "no margin 'stock'"),
        (SHORT, set_in("rows", 0, 1, to=["Z"]), "no label 'Z'"),
        (SHORT, set_in("steps", to=[]), "whole numbers"),
        (ENDLESS, set_in("ray", "cells", 0, 0, to=["Q", "A"]), "runs into a limit"),
        (ENDLESS, set_in("ray", "cells", 0, 0, to=["P", "B"]), "does not improve"),
        (ENDLESS, set_in("ray", "cells", 0, 1, to=-1), "runs into a bound"),
    ],
)
def test_tampered_certificates_are_rejected(problem, change, why):
    assert mitp.verify(problem, edited(problem, lambda data: None))
    report = mitp.verify(problem, edited(problem, change))
    assert not report and why in report.reason


@pytest.mark.parametrize("shift", [1e9, 1e15, 1e18, 1e200])
def test_huge_multipliers_that_cancel_cannot_hide_a_gap(shift):
    margins = [Margin("out", "a", equals=[0.5, 0.25]), Margin("in", "b", equals=[0.5, 0.25])]
    problem = Problem({"a": 2, "b": 2}, margins, [[1, 2], [2, 1]])
    worst = mitp.solve(problem.replace(maximize=True)).certificate
    rows = tuple((name, (n,), y) for name, y in (("out", shift), ("in", 1 - shift)) for n in (0, 1))
    assert not mitp.verify(problem, replace(worst, rows=rows))
    assert not mitp.verify(problem, replace(worst, rows=rows, kind="infeasible"))


@pytest.mark.parametrize(
    "changes",
    [
        {"maximize": True},
        {"upper": 200},
        {"lower": 1},
        {"cost": 1},
        {"allowed": [("P", "A")]},
        {"axes": {"plant": 2, "market": 3}},
    ],
)
def test_a_true_certificate_does_not_fit_a_changed_problem(changes):
    assert not mitp.verify(canning().replace(**changes), mitp.solve(canning()).certificate)


@pytest.mark.parametrize("seed", seeds(120))
def test_a_certificate_is_accepted_for_a_neighbouring_problem_only_if_it_is_true_there(seed):
    case, rng = random_case(seed, integer=False), np.random.default_rng(seed)
    certificate = mitp.solve(case.problem()).certificate
    shifts = rng.integers(-2, 3, len(case.margins))
    margins = [
        (kept, low + s, high + s, w)
        for (kept, low, high, w), s in zip(case.margins, shifts, strict=True)
    ]
    for other in (
        case,
        replace(case, margins=margins),
        replace(case, cost=case.cost + rng.integers(-1, 2, case.cost.shape)),
    ):
        accepted = mitp.verify(other.problem(), Certificate.from_json(certificate.to_json()))
        status, optimum = other.reference()
        assert accepted or other is not case
        assert not accepted or (status, optimum) == (
            certificate.kind,
            pytest.approx(certificate.objective, abs=1e-6),
        )


def test_labels_and_axes_are_matched_by_name_not_by_position():
    supply, demand = Margin("supply", "plant", at_most=[600, 350]), canning().margins[1]
    cost = np.array(canning().cost)[::-1].T
    turned = Problem({"market": list("ABC"), "plant": ["Q", "P"]}, [demand, supply], cost)
    assert mitp.verify(turned, mitp.solve(canning()).certificate)


def test_verify_needs_no_highspy(tmp_path):
    (tmp_path / "proof.json").write_text(
        mitp.solve(mitp.read_problem("models/solid/problem.toml")).certificate.to_json()
    )
    script = (
        "import sys; sys.modules['highspy'] = None\n"
        "from mitp_pyomo.cli import main\n"
        f"sys.exit(main(['verify', 'models/solid/problem.toml', {str(tmp_path / 'proof.json')!r}]))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.startswith("verified: optimal")


def cells(*values):
    return mitp.solve(Problem({"x": len(values)}, [], lower=values, upper=values)).plan


@pytest.mark.parametrize(
    ("cost", "margins", "certificate"),
    [
        (
            [1, -5],
            [(-np.inf, 10, 1), (-np.inf, 0, [1, 0])],
            Certificate("optimal", plan=cells(0, 0), rows=(("m1", (), -1e12),)),
        ),
        (
            [0, 0, 0],
            [(1, np.inf, [1, 0, 0]), (0, np.inf, [-2000, 1, 0]), (-np.inf, 0, [0, 0, 1])],
            Certificate(
                "infeasible", rows=(("m0", (), 2000.5), ("m1", (), 1.001), ("m2", (), -1e12))
            ),
        ),
        (
            [0, 1, 9],
            [(1e12, 1e12, [1, 0, 0]), (1, 1, [0, 1, 1])],
            Certificate("optimal", plan=cells(1e12, 0, 1), rows=(("m1", (), 1.0),)),
        ),
        (
            [0, 0, -1],
            [(-np.inf, 5, [1, -1, 1]), (0, np.inf, [1, -1, 0])],
            Certificate("unbounded", plan=cells(0, 0, 0), ray=cells(1e17, 1e17, 1)),
        ),
        (
            [0, 0],
            [(1, np.inf, [1, -1]), (-np.inf, 0, [1, -1])],
            Certificate("feasible", plan=cells(1e17, 1e17)),
        ),
    ],
)
def test_huge_numbers_buy_no_allowance_for_small_ones(cost, margins, certificate):
    margins = [
        Margin(f"m{n}", (), at_least=a, at_most=b, weight=w) for n, (a, b, w) in enumerate(margins)
    ]
    assert (
        "does not hold" in mitp.verify(Problem({"x": len(cost)}, margins, cost), certificate).reason
    )
