"""The interior-point method on all columns, its ordering, and its place among the methods."""

from math import inf

import numpy as np
import pytest
from scipy import sparse

import mitp_pyomo as mitp
from benchmarks.plan_shapes import capacities, yearly
from benchmarks.plans import by_highs, by_stock
from mitp_pyomo.certificates.checks import fault
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.kernels import cholesky
from mitp_pyomo.runtime import clock
from mitp_pyomo.solver.chain import Chain
from mitp_pyomo.solver.contracts import Declined, Method, Start, Trouble
from mitp_pyomo.solver.interior.mehrotra import _has_stalled
from mitp_pyomo.solver.interior.normal_equations import NormalSolver
from mitp_pyomo.solver.methods import interior_point
from mitp_pyomo.solver.methods.interior_point import InteriorPoint
from mitp_pyomo.solver.session import Session
from mitp_pyomo.statement.problem import program_of
from tests.planning.cases import planning_case
from tests.support import canning, random_case, seeds


def random_matrix(seed, rows, dense_columns=0):
    rng = np.random.default_rng(seed)
    matrix = sparse.random_array((rows, 3 * rows), density=1.5 / rows, rng=rng)
    dense = rng.random((rows, dense_columns))
    return sparse.hstack([matrix, sparse.eye_array(rows), dense]).tocsc()


def normal_solver(matrix, most_work=inf):
    columns = Matrix(np.diff(matrix.indptr), matrix.indices, matrix.data)
    return NormalSolver(columns, matrix.shape[0], most_work)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", seeds(12))
def test_normal_equations_agree_with_a_dense_solve(seed):
    matrix, rng = random_matrix(seed, [5, 40, 300][seed % 3], seed % 4), np.random.default_rng(seed)
    scaling, right = 10 ** rng.uniform(-3, 3, matrix.shape[1]), rng.normal(size=matrix.shape[0])
    solver = normal_solver(matrix)
    solver.factorise(scaling)
    expected = np.linalg.solve((matrix * scaling @ matrix.T).toarray(), right)
    assert solver.solve(right) == pytest.approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.kernels
def test_a_shuffled_tree_is_ordered_without_fill_and_a_dear_factor_is_declined():
    rng, count = np.random.default_rng(0), 5000
    ends = rng.permutation(count)[np.c_[np.arange(1, count), rng.integers(np.arange(1, count))]]
    tree = sparse.csc_array((np.ones(ends.size), ends.ravel(), 2 * np.arange(count)))
    assert normal_solver(tree).work < 1.01 * count
    assert normal_solver(random_matrix(0, 3000), most_work=1e5).work == inf


@pytest.mark.kernels
def test_it_reaches_the_optimum_of_any_small_lp_or_declines(monkeypatch):
    monkeypatch.setattr(InteriorPoint, "work", lambda method: 0)
    monkeypatch.setattr(interior_point, "simplex_work", lambda program: inf)
    solved = optimal = 0
    for seed in seeds(200):
        plain = seed % 2
        case = (
            random_case(seed, integer=False)
            if plain
            else planning_case(seed, integer=False, opening=False)
        )
        problem = case.problem()
        expected, program = mitp.solve(problem, method="direct"), program_of(problem)
        if not (program.row_count and program.sample.size):
            continue
        optimal += expected.status == "optimal"
        try:
            answer = InteriorPoint(program, Session(), Start(), None).solve()
        except Declined:
            continue
        solved += 1
        assert answer.kind == expected.status and not fault(program, answer)
    assert solved > 0.9 * optimal


@pytest.mark.kernels
@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(
    ("make", "peer", "size"), [(yearly, by_highs, (8, 30)), (capacities, by_stock, (1200,))]
)
def test_whole_plans_take_it_and_agree_with_plain_highs(make, peer, size, seed):
    subject, phases = make(np.random.default_rng(seed), *size), set()
    result = mitp.solve(subject, progress=lambda progress: phases.add(progress.phase))
    assert "interior point" in phases and "seeding" not in phases
    assert mitp.verify(subject, result.certificate)
    assert result.objective == pytest.approx(peer(subject)[0], rel=1e-7)


def test_a_plan_that_cannot_be_met_is_handed_on_and_proved_so():
    problem = yearly(np.random.default_rng(0), 8, 30)
    hours, demand = problem.margins
    hard = mitp.Margin("demand", demand.per, equals=2 * demand.equals)
    result = mitp.solve(short := problem.replace(margins=[hours, hard]))
    assert result.status == "infeasible" and mitp.verify(short, result.certificate)


def test_a_method_that_revises_its_estimate_gets_another_turn():
    turns = []

    def method(name, estimate, true_work):
        def solve(self):
            turns.append(name)
            raise Declined(work=true_work if true_work > self.rival else inf)

        return type(
            name, (Method,), {"work": lambda _: estimate, "solve": solve, "reported_as": ""}
        )

    chain = Chain((), (method("dear", 9, 9), method("hopeful", 1, 7), method("cheap", 5, 5)))
    with pytest.raises(Trouble, match="every method declined"):
        chain(program_of(canning()), Session(), Start())
    assert turns == ["hopeful", "cheap", "hopeful", "dear"]


def test_a_pause_near_the_optimum_is_not_a_stall():
    falling = np.geomspace(1, 4e-6, 30).tolist()
    assert not _has_stalled(falling + [1e-5] * 6)
    assert _has_stalled(falling + [1e-5] * 20)


@pytest.mark.kernels
def test_a_factorisation_heeds_the_clock_and_can_start_again():
    matrix = random_matrix(0, 6000)
    solver, scaling, right = normal_solver(matrix), np.ones(matrix.shape[1]), np.ones(6000)
    with pytest.raises(clock.OutOfTime), clock.limited_to(0):
        solver.factorise(scaling)
    solver.factorise(scaling)
    assert matrix @ (matrix.T @ solver.solve(right, refine=False)) == pytest.approx(right)


@pytest.mark.kernels
def test_a_factor_that_would_not_fit_in_memory_is_declined(monkeypatch):
    assert normal_solver(random_matrix(0, 3000)).work < inf
    monkeypatch.setattr(cholesky, "memory", lambda: 10**6)
    assert normal_solver(random_matrix(0, 3000)).work == inf
