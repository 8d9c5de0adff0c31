"""Turns a noisy Farkas ray into a conflict of few rows, with simple multipliers.

A row with y > 0 is a *need*, held to its lower limit; one with y < 0 is a *cap*, held to its upper.
Every change is a guess, which is kept only if the checker accepts the result.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np

from mitp_pyomo.certificates.bounds import NOISE, has_small_cliques, paired_limits, usable
from mitp_pyomo.certificates.checks import conflict_fault
from mitp_pyomo.core.arrays import Array, window
from mitp_pyomo.core.program import Program


@dataclass(frozen=True)
class ConflictBudget:
    """The effort spent on making a conflict small and easy to read."""

    cell_visits: int = 2 * 10**7  # in all; each trial of the checker visits every cell
    most_trials: int = 60  # enough to halve a million rows down to one, three times over
    trials_by_cliques: int = 15  # on any grid where the checker need not visit the cells
    largest_denominator: int = 10**4  # beyond it, whole multipliers read no better than fractions
    most_distinct: int = 200  # sizes of multiplier; more seldom have a small common denominator
    most_stages: int = 8  # of a supply chain, along which a dropped row frees the rows behind it


_BUDGET = ConflictBudget()


def clean_conflict(program: Program, multipliers: Array, *, reduce: bool = True) -> Array | None:
    """Multipliers that prove infeasibility, as simple as we can find; or None.

    With `reduce` they are also as few, which can take far longer than finding the ray did.
    """
    program = program.without_cost()
    multipliers = usable(program.limits, multipliers)
    if not multipliers.any() or not np.isfinite(multipliers).all():
        return None
    proof = next((y for y in _cleaned(multipliers) if not conflict_fault(program, y)), None)
    if proof is None or not reduce:
        return proof
    proof = _reduced(program, proof)
    return next((y for y in _cleaned(proof) if y is proof or not conflict_fault(program, y)), proof)


def _cleaned(multipliers: Array) -> Iterator[Array]:
    """Candidates, simplest first: signs alone, small whole numbers, and then as given."""
    scaled = multipliers / np.abs(multipliers).max()
    quiet = np.where(np.abs(scaled) < NOISE, 0.0, scaled)
    yield np.sign(quiet)
    sizes = np.unique(np.abs(quiet).round(10))
    if len(sizes) <= _BUDGET.most_distinct:
        near = [
            Fraction(size).limit_denominator(_BUDGET.largest_denominator) for size in sizes.tolist()
        ]
        common = lcm(*(fraction.denominator for fraction in near))
        if common <= _BUDGET.largest_denominator:
            yield np.rint(quiet * common)
    yield quiet
    yield multipliers


def _reduced(program: Program, multipliers: Array) -> Array:
    """A deletion filter: drop a group of rows if the rest still conflict, or else halve the group.

    The first group is empty, so the first trial only removes the caps that are not needed.
    """
    trials = min(_BUDGET.most_trials, _BUDGET.cell_visits // max(program.cells.count, 1))
    if has_small_cliques(program.sets[0]):
        trials = max(trials, _BUDGET.trials_by_cliques)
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
    """Move each cap's multiplier towards 0, for as long as its cells keep a reduced cost r ≥ 0.

    So y becomes min(y + the least r / weight in its row, 0). The multipliers are changed in place.
    """
    if program.cells.count > _BUDGET.cell_visits:
        return multipliers
    if not program.is_one_array:
        few = program.cells.count <= _BUDGET.cell_visits // _BUDGET.most_stages
        return _without_stranded_rows(program, multipliers) if few else multipliers
    array = program.array
    for block in array.blocks:
        y = multipliers[block.span]
        if block.weight_range[0] <= 0 or not (y < 0).any():
            continue
        spare = np.full(program.row_count, np.inf)
        reduced = array.reduced_costs(multipliers)
        for box in array.chunks:
            block.collect(np.minimum, reduced(box) / window(block.weight, box), box, spare)
        eased = np.minimum(y + np.maximum(spare[block.span], 0), 0)
        y[y < 0] = eased[y < 0]
    return multipliers


def _without_stranded_rows(program: Program, multipliers: Array) -> Array:
    """Drop the rows that add nothing to y·limits, and are not needed to keep some Aᵀy ≤ 0.

    Dropping one row can make another needless, as along a chain of flow balances, so this repeats.
    """
    columns = program.columns(program.existing_cells("a conflict", "make the model smaller"))
    matrix, adds_no_demand = (
        columns.matrix,
        multipliers * paired_limits(program.limits, multipliers) <= 0,
    )
    for _ in range(_BUDGET.most_stages):
        terms = matrix.weights * multipliers[matrix.rows]
        raising = matrix.fold(np.add, np.maximum(terms, 0)) > 0
        holds = (terms < 0) & matrix.spread(raising | (columns.lower != 0))
        stranded = adds_no_demand & (multipliers != 0)
        stranded[matrix.rows[holds | ((terms > 0) & matrix.spread(columns.lower != 0))]] = False
        if not stranded.any():
            break
        multipliers[stranded] = 0.0
    return multipliers
