"""Trees that prove integer optima: true ones hold, forged ones do not. All data are made up."""

import json
from copy import deepcopy
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem
from mitp_pyomo.certificates.verification import Verification, proof_of
from mitp_pyomo.statement.problem import program_of
from tests.planning.cases import small_case, yearly_case
from tests.planning.switched import by_enumeration
from tests.planning.test_features import reference
from tests.support import seeds

WEIGHTS, VALUES = (
    np.array([23, 31, 29, 44, 53, 38, 63]),
    np.array([9.2, 5.7, 4.9, 6.8, 6.1, 4.3, 8.7]),
)


def knapsack(room=125, values=VALUES):
    margins = [Margin("room", (), at_most=room, weight=WEIGHTS)]
    return Problem({"item": 7}, margins, values, upper=1, integer=True, maximize=True)


def saved(problem):
    return json.loads(mitp.solve(problem).certificate.to_json())


def verified(problem, data):
    try:
        return mitp.verify(problem, mitp.Certificate.from_json(json.dumps(data)))
    except mitp.ProblemError as error:
        return Verification(False, str(error))


def test_a_tree_is_saved_whole_and_covers_the_choices_not_taken():
    result = mitp.solve(knapsack())
    choices = np.array(list(product((0, 1), repeat=7)))
    assert result.objective == pytest.approx((choices @ VALUES)[choices @ WEIGHTS <= 125].max())
    text = result.certificate.to_json()
    certificate = mitp.Certificate.from_json(text)
    assert (
        certificate.kind == "optimal" and certificate.to_json() == text and '"version": 3' in text
    )
    assert "a tree of" in mitp.verify(knapsack(), certificate).reason
    assert not mitp.verify(knapsack(room=127), certificate)


def first(data, key):
    return next(node for node in data["tree"]["nodes"] if key in node)


def chain(data, depth):
    leaf = first(data, "mix")
    data["tree"]["nodes"] = [{"branch": 1, "at": 0}] * depth + [leaf] * (depth + 1)


FORGERIES = {
    "lacks a leaf": lambda data: data["tree"]["nodes"].pop(),
    "after its last leaf": lambda data: data["tree"]["nodes"].append(first(data, "mix")),
    "skip a whole number": lambda data: first(data, "at").update(at=0.5),
    "negative": lambda data: first(data, "mix").update(weights=[-1.0]),
    "does not have": lambda data: first(data, "mix").update(mix=[-1]),
    "does not list": lambda data: first(data, "at").update(branch=0),
    "better by": lambda data: data["tree"].update(nodes=[first(data, "mix")]),
    "too wide": lambda data: data["tree"].update(nodes=[first(data, "mix")], gap=100),
    "deep": lambda data: chain(data, 2000),
    "over 20,000 nodes": lambda data: chain(data, 200_000),
    "numbered 1, 2": lambda data: data["branched"]["cells"].pop(0),
    "not in tree_rows": lambda data: data["tree_rows"].clear(),
    "may hold a plan": lambda data: data.update(kind="infeasible"),
}


@pytest.mark.parametrize("words", FORGERIES)
def test_a_forged_tree_is_refused(words):
    FORGERIES[words](data := saved(knapsack()))
    outcome = verified(knapsack(), data)
    assert not outcome and words in outcome.reason


def test_a_tree_may_branch_only_on_whole_numbers():
    assert (
        "need not be a whole"
        in verified(knapsack().replace(integer=False), saved(knapsack())).reason
    )


def mutate(rng, case, data):
    """Change some numbers of the problem, and perhaps of the tree."""
    tables = [case.cost, case.upper]
    for rows in case.margins:
        tables += [*rows.limits.values()][:1] * (len(rows.limits) == 1)
        tables += [t for t in (rows.opening, rows.penalty, rows.carry and rows.carry[1]) if t] * 2
    for _ in range(rng.integers(1, 3)):
        table = tables[rng.integers(len(tables))]
        key = list(table)[rng.integers(len(table))]
        table[key] = max(table[key] + float(rng.choice([-20, -2, -1, 1, 2, 20])), 0)
    vectors, nodes = data["tree"]["vectors"], data["tree"]["nodes"]
    vector, node = vectors[rng.integers(len(vectors))], nodes[rng.integers(len(nodes))]
    match rng.integers(6):
        case 0:
            vector["multipliers"] = [
                y * rng.choice([1, 1, 0, -1, 1e12]) for y in vector["multipliers"]
            ]
        case 1:
            vector["costed"] = not vector["costed"]
        case 2 if "at" in node:
            node["at"] += int(rng.choice([-1, 1]))
        case 3 if "mix" in node:
            node.update(mix=list(range(len(vectors))), weights=rng.random(len(vectors)).tolist())


@pytest.mark.parametrize("seed", seeds(1))
def test_whatever_verify_accepts_of_changed_problems_and_trees_is_true(seed):
    rng, outcomes = np.random.default_rng(seed), []
    for number in range(30 * seed, 30 * seed + 30):
        case = (yearly_case if number % 2 else small_case)(number)
        certificate = mitp.solve(case.problem()).certificate
        original = json.loads(certificate.to_json()) if certificate else {}
        for _ in range(8 * bool(original.get("tree", {}).get("vectors"))):
            changed, data = deepcopy(case), deepcopy(original) | {"objective": None}
            mutate(rng, changed, data)
            try:
                problem = changed.problem()
            except mitp.ProblemError:
                continue
            outcomes.append(bool(verified(problem, data)))
            if outcomes[-1]:
                status, optimum = reference(changed.model())
                assert status == data["kind"]
                assert status == "infeasible" or cost_of(problem, data) == optimum
    assert 0 < sum(outcomes) < len(outcomes)


def cost_of(problem, data):
    certificate = mitp.Certificate.from_json(json.dumps(data))
    program = program_of(problem)
    return program.sign * program.cost_of(proof_of(program, certificate).plan)


def test_nearly_all_small_problems_with_switches_get_a_certificate():
    certified = []
    for seed in seeds(30):
        case = small_case(seed, integer=False, broken=seed % 3 == 0)
        result, optimum = mitp.solve(case.problem()), by_enumeration(case)
        assert result.objective == (optimum and pytest.approx(optimum, abs=1e-6))
        certified.append(result.certificate.kind == result.status)
    assert np.mean(certified) > 0.98


def test_a_model_that_is_one_array_has_its_tree_named_by_constraints():
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(7), domain=pyo.Binary)
    m.room = pyo.Constraint(
        expr=sum(-0.1 * int(w) * m.take[n] for n, w in enumerate(WEIGHTS)) >= -12.55
    )
    m.few = pyo.Constraint(expr=3 * sum(m.take.values()) <= 12)
    m.worth = pyo.Objective(expr=sum(float(v) * m.take[n] for n, v in enumerate(VALUES)), sense=-1)
    data = saved(m)
    assert data["kind"] == "optimal" and ["room", []] in data["tree_rows"] and verified(m, data)
    m.room.set_value(m.room.body >= -14)
    assert not verified(m, data)
