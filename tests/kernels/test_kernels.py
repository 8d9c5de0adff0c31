"""Each kernel against its NumPy form, or against SciPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

import mitp_pyomo as mitp
from mitp_pyomo import kernels
from mitp_pyomo.kernels import compiled
from mitp_pyomo.kernels.scanning import scanner
from mitp_pyomo.solver.highs.scaling import row_scales
from mitp_pyomo.solver.methods.simplex import all_columns
from mitp_pyomo.solver.starts.crash import CrashStart
from mitp_pyomo.solver.starts.pdhg import _stepped
from mitp_pyomo.solver.starts.sampling import uniform_pool
from mitp_pyomo.solver.starts.sinkhorn import Fitter
from mitp_pyomo.statement.problem import program_of
from tests.support import random_case, seeds, table_case

pytestmark = pytest.mark.kernels


def both_ways(monkeypatch, work):
    with_kernels = work()
    monkeypatch.setenv("MITP_KERNELS", "off")
    return with_kernels, work()


def weighted_program(seed):
    rng = np.random.default_rng(seed)
    case = table_case(seed, (7, 9, 5), [(0, 2), (1,)], upper=9.0 if seed % 2 else np.inf)
    weight = rng.uniform(-0.3 * (seed % 3 == 0), 2, (7, 1, 5))
    case.margins.append(((0,), np.full(7, -np.inf), np.full(7, 170.0), weight + 0 * case.cost))
    case.allowed, case.listed = rng.random(case.cost.shape) < 0.95, seed % 4 == 0
    return program_of(case.problem())


@pytest.mark.parametrize("seed", seeds(40))
def test_a_scan_sums_tables_of_any_layout(seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 2, 7, 300 // (1 + seed % 4) ** 3], 1 + seed % 4).tolist())
    tables = []
    for _ in range(rng.integers(1, 6)):
        lengths = np.where(rng.random(len(shape)) < 0.6, shape, 1)
        table = (
            rng.normal(size=2 * lengths[::-1]).T
            if rng.random() < 0.3
            else rng.normal(size=2 * lengths)
        )
        steps = rng.choice([1, 1, 2, -2], len(lengths)).tolist()
        tables.append(table[tuple(slice(None, None, k) for k in steps)][tuple(map(slice, lengths))])
    total = np.broadcast_to(sum(tables), shape).ravel()
    thresholds = rng.normal(size=total.size if seed % 2 else 1)
    cells, sums, least = compiled.scan(tables, shape, thresholds)
    assert cells.tolist() == np.flatnonzero(total < thresholds).tolist()
    assert sums == pytest.approx(total[cells]) and least == pytest.approx(total.min())


@pytest.mark.parametrize("seed", seeds(30))
def test_pricing_finds_the_cells_that_numpy_does(monkeypatch, seed):
    program = program_of(random_case(seed, longest=9).problem())
    cells, duals = program.sets[0], np.random.default_rng(seed).normal(size=program.row_count)
    found, expected = both_ways(
        monkeypatch, lambda: [scanner(cells, duals)(box, np.array([0.123])) for box in cells.chunks]
    )
    for one, other in zip(found, expected, strict=True):
        assert all(a == pytest.approx(b) for a, b in zip(one, other, strict=True))


@pytest.mark.parametrize("seed", seeds(8))
def test_pdhg_takes_the_steps_that_numpy_does(monkeypatch, seed):
    program = weighted_program(seed)
    columns = all_columns(program)
    start = CrashStart(np.zeros(program.row_count), columns, np.ones(len(columns)), 1.0)
    both = both_ways(monkeypatch, lambda: _stepped(program, start, row_scales(program), 3.0, 50))
    for found, expected in zip(*both, strict=True):
        assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", seeds(12))
def test_sinkhorn_fits_the_duals_that_numpy_does(monkeypatch, seed):
    program = weighted_program(seed)
    pool = uniform_pool(program, 200 if seed % 5 == 0 else program.cells.count)

    def fit():
        with np.errstate(all="ignore"):
            fitter = Fitter(program, row_scales(program), 4.0, pool)
            return fitter.fit(np.zeros(program.row_count), 0.3, 5, 0.0)

    found, expected = both_ways(monkeypatch, fit)
    assert found.duals == pytest.approx(expected.duals, abs=1e-3)
    assert found.plan == pytest.approx(expected.plan, rel=1e-2, abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "density"), [(1, 1), (13, 0.5), (90, 0.02), (300, 0.004), (70, 0.3)]
)
def test_the_normal_equations_are_solved(rows, density):
    rng = np.random.default_rng(rows)
    matrix = sparse.random_array((rows, 3 * rows), density=density, format="csc", rng=rng)
    scaling, shifts, right = (
        rng.lognormal(size=3 * rows),
        rng.uniform(0.1, 1, rows),
        rng.random(rows),
    )
    columns = compiled.Sparse(matrix.indptr, matrix.indices, matrix.data, rows)
    factors = compiled.NormalEquations(columns, np.inf, np.inf)
    factors.begin(scaling, shifts)
    while not factors.advance(10):
        pass
    dense = (matrix * scaling) @ matrix.T + np.diag(shifts)
    assert factors.solve(right) == pytest.approx(np.linalg.solve(dense, right))


@pytest.mark.parametrize("seed", seeds(5))
def test_shortest_paths_are_those_of_scipy(seed):
    graph = sparse.random_array((200, 200), density=0.015, rng=np.random.default_rng(seed))
    distances, last = np.full(200, np.inf), np.full(200, -1)
    network = compiled.Graph(graph.row, graph.col, 200)
    network.shortest_paths(graph.data, graph.row[:1].astype(np.int64), distances, last)
    assert distances == pytest.approx(dijkstra(graph, indices=graph.row[0]))
    arcs = last[last >= 0]
    assert distances[last >= 0] == pytest.approx(distances[graph.row[arcs]] + graph.data[arcs])


def test_without_kernels_the_optimum_is_the_same_and_it_is_said_once(monkeypatch, caplog):
    problem = table_case(0, (90, 90), [(0,), (1,)]).problem()
    expected = mitp.solve(problem).objective
    monkeypatch.setattr(kernels, "compiled", None)
    kernels._say_missing.cache_clear()
    assert [mitp.solve(problem).objective for _ in range(2)] == pytest.approx([expected] * 2)
    assert caplog.text.count("without its compiled kernels") == 1
