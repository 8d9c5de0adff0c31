from itertools import pairwise

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table
from tests.support import seeds


def chain(axes, labels, seed):
    rng, names = np.random.default_rng(seed), [f"a{n}" for n in range(axes)]
    masses = [rng.multinomial(1000, np.full(labels, 1 / labels)) for _ in names]
    steps = [rng.random((labels, labels)) for _ in names[1:]]
    cost = sum(Table(pair, step) for pair, step in zip(pairwise(names), steps, strict=True))
    margins = [Margin(name, name, equals=mass) for name, mass in zip(names, masses, strict=True)]
    return Problem(dict.fromkeys(names, labels), margins, cost), masses, steps


def test_a_chain_beyond_any_enumeration_costs_the_sum_of_its_links():
    problem, masses, steps = chain(20, 12, 0)
    links = (
        Problem({"a": 12, "b": 12}, [Margin("a", "a", equals=a), Margin("b", "b", equals=b)], step)
        for (a, b), step in zip(pairwise(masses), steps, strict=True)
    )
    result = mitp.solve(problem)
    assert result.stats.method == "cliques"
    assert result.objective == pytest.approx(sum(mitp.solve(link).objective for link in links))
    assert mitp.verify(problem, mitp.Certificate.from_json(result.certificate.to_json()))
    assert not mitp.verify(chain(20, 12, 1)[0].replace(margins=problem.margins), result.certificate)


@pytest.mark.parametrize("seed", seeds(24))
def test_cliques_agree_with_sifting_over_all_cells(seed):
    rng, (problem, _, _) = np.random.default_rng(seed), chain(9, 4, seed)
    first, *others = problem.margins
    changes = [
        {"maximize": True},
        {"integer": True},
        {"cost": problem.cost + Table(["a8", "a0"], rng.random((4, 4)))},
        {"allowed": Table(["a2", "a3"], rng.random((4, 4)) < 0.5)},
        {
            "margins": [
                *others,
                Margin("w", "a0", at_most=300 + 10 * seed % 300, weight=Table("a1", [1, 2, 1, 3])),
            ]
        },
        {"margins": [Margin("floor", "a0", at_least=first.equals)], "cost": problem.cost + -2},
    ]
    problem = problem.replace(**changes[seed % 6])
    result, sifted = mitp.solve(problem), mitp.solve(problem, method="sifting")
    assert result.stats.method in ("cliques", "presolve")
    assert (result.status, result.objective) == (sifted.status, pytest.approx(sifted.objective))
