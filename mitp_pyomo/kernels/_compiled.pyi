from mitp_pyomo.core.arrays import Array

class Sparse:
    def __init__(self, starts: Array, rows: Array, weights: Array, row_count: int) -> None: ...
    def times(self, values: Array) -> Array: ...
    def transpose_times(self, duals: Array, first: int = 0, stop: int = -1) -> Array: ...
    def renumbered(self, places: Array) -> Sparse: ...

class NormalEquations:
    work: float
    def __init__(self, matrix: Sparse, most_work: float) -> None: ...
    def factorise(self, scaling: Array, shifts: Array) -> None: ...
    def solve(self, right: Array) -> Array: ...

class NetworkSimplex:
    pivots: int
    potentials: Array
    tree: Array
    def __init__(self, supplies: Array) -> None: ...
    def add(self, tails: Array, heads: Array, costs: Array, capacities: Array) -> None: ...
    def price_artificials(self, costs: Array) -> None: ...
    def close_artificials(self) -> None: ...
    def flows(self) -> Array: ...
    def crash(self, arcs: Array, least_saving: float) -> None: ...
    def run(self, least_saving: float) -> int: ...

class EjectionChains:
    best: Array | None
    best_cost: float
    def __init__(
        self,
        matrix: Sparse,
        cost: Array,
        bounds: tuple[Array, Array],
        limits: Array,
        groups: Array,
        values: Array,
        prices: Array,
    ) -> None: ...
    def run(self, work: int) -> None: ...

class Graph:
    def __init__(self, tails: Array, heads: Array, node_count: int) -> None: ...
    def shortest_paths(
        self, lengths: Array, sources: Array, distances: Array, last_arcs: Array
    ) -> None: ...

def scan(
    tables: list[Array], shape: tuple[int, ...], thresholds: Array
) -> tuple[Array, Array, float]: ...
def pdhg_steps(
    matrix: Sparse,
    by_column: Array,
    by_row: Array,
    plans: Array,
    duals: Array,
    first: int,
    last: int,
) -> None: ...
def rescale(
    rows: Array,
    columns: Array | None,
    weights: Array | None,
    by_row: Array,
    mixed: bool,
    plan: Array,
    caps: Array | None,
    duals: Array,
    anchor: Array | None,
    relaxation: float,
    largest: float,
) -> float: ...
