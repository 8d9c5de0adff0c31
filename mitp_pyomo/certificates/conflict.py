"""Turns noisy multipliers into a clean conflict of few rows. The checker accepts each change."""

from collections.abc import Iterator
from fractions import Fraction
from math import lcm

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE, has_small_cliques, paired_limits, usable
from mitp_pyomo.certificates.checks import conflict_fault
from mitp_pyomo.core.arrays import Array, window
from mitp_pyomo.core.program import Program

_CELL_VISITS = 2 * 10**7  # the effort spent on making a conflict small
_MOST_TRIALS = 60  # enough to halve a million rows down to one, three times over
_LARGEST_DENOMINATOR = 10**4  # beyond it, whole multipliers are no easier to read than fractions
_MOST_DISTINCT = 200  # sizes of multiplier; more never have a small common denominator
_MOST_STAGES = 8  # of a supply chain, along which a dropped row frees the rows behind it


def clean_conflict(program: Program, multipliers: Array) -> Array | None:
    """Multipliers that prove infeasibility, as simple and few as we can find; or None."""
    program = program.without_cost()
    multipliers = usable(program.limits, multipliers)
    if not multipliers.any() or not np.isfinite(multipliers).all():
        return None
    proof = next((y for y in _cleaned(multipliers) if not conflict_fault(program, y)), None)
    if proof is None:
        return None
    proof = _reduced(program, proof)
    return next(
        y for y in (*_cleaned(proof), proof) if y is proof or not conflict_fault(program, y)
    )


def _cleaned(multipliers: Array) -> Iterator[Array]:
    """Candidates, simplest first: signs alone, small whole numbers, and then as given."""
    scaled = multipliers / np.abs(multipliers).max()
    quiet = np.where(np.abs(scaled) < NOISE, 0.0, scaled)
    yield np.sign(quiet)
    sizes = np.unique(np.abs(quiet).round(10))
    if len(sizes) <= _MOST_DISTINCT:
        near = [Fraction(size).limit_denominator(_LARGEST_DENOMINATOR) for size in sizes.tolist()]
        common = lcm(*(fraction.denominator for fraction in near))
        if common <= _LARGEST_DENOMINATOR:
            yield np.rint(quiet * common)
    yield quiet
    yield multipliers


def _reduced(program: Program, multipliers: Array) -> Array:
    """Drop rows in ever smaller groups while the rest still conflict, within a budget."""
    trials = min(_MOST_TRIALS, _CELL_VISITS // max(program.cells.count, 1))
    if has_small_cliques(program.sets[0]):
        trials = max(trials, _MOST_TRIALS // 4)
    needs, caps = np.flatnonzero(multipliers > 0), np.flatnonzero(multipliers < 0)
    groups = [caps, needs, needs[:0]]
    while groups and trials:
        group = groups.pop()
        alive = group[multipliers[group] != 0]
        if len(group) and not len(alive):
            continue
        trials -= 1
        trial = multipliers.copy()
        trial[alive] = 0.0
        trial = _without_idle_caps(program, trial)
        if trial.any() and not conflict_fault(program, trial):
            multipliers = trial
        elif len(alive) > 1:
            groups += np.array_split(alive, 2)
    return multipliers


def _without_idle_caps(program: Program, multipliers: Array) -> Array:
    """Lean on each upper limit only as hard as its cells need."""
    if program.cells.count > _CELL_VISITS:
        return multipliers
    if not program.is_one_array:
        few = program.cells.count <= _CELL_VISITS // _MOST_STAGES
        return _without_stranded_rows(program, multipliers) if few else multipliers
    array = program.array
    for block in array.blocks:
        own = multipliers[block.span]
        if block.weight_range[0] <= 0 or not (own < 0).any():
            continue
        spare = np.full(program.row_count, np.inf)
        reduced = array.reduced_costs(multipliers)
        for box in array.chunks:
            block.collect(np.minimum, reduced(box) / window(block.weight, box), box, spare)
        eased = np.minimum(own + np.maximum(spare[block.span], 0), 0)
        own[own < 0] = eased[own < 0]
    return multipliers


def _without_stranded_rows(program: Program, multipliers: Array) -> Array:
    """Drop the rows that hold back no column, and follow that up through rows of balance."""
    columns = program.columns(program.existing_cells("a conflict", "make the model smaller"))
    matrix, costs = columns.matrix, multipliers * paired_limits(program.limits, multipliers) <= 0
    for _ in range(_MOST_STAGES):
        paid = matrix.weights * multipliers[matrix.rows]
        raising = matrix.fold(np.add, np.maximum(paid, 0)) > 0
        holds = (paid < 0) & matrix.spread(raising | (columns.lower != 0))
        stranded = costs & (multipliers != 0)
        stranded[matrix.rows[holds | ((paid > 0) & matrix.spread(columns.lower != 0))]] = False
        if not stranded.any():
            break
        multipliers[stranded] = 0.0
    return multipliers
