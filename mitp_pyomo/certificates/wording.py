"""Proofs in words, with the user's labels and amounts."""

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, paired_limits
from mitp_pyomo.certificates.checks import crossed_column
from mitp_pyomo.certificates.names import MOST_NAMED, Names, amount, counted, series
from mitp_pyomo.certificates.proof import Kind, Proof, Tree
from mitp_pyomo.core.activity import weight_signs
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.cells import Listed
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program

_MOST_IN_FULL, _MOST_CONFLICTS = 3, 60  # conflicts told in a sentence each, and named at all
_SAME = 1e-9  # relative difference of multipliers


def explain(
    program: Program, proof: Proof, names: Names | None = None, *, at_least: bool = False
) -> str:
    """What a valid proof shows. `at_least` says that more may be short than its conflict is."""
    names = names or Names(program)
    if proof.steps is not None:
        return _explain_steps(program, proof.steps, names)
    if proof.plan is None and proof.tree is not None:
        return _explain_tree(program, proof.tree, names)
    if proof.plan is None:
        assert proof.multipliers is not None
        conflict = Conflict(program, proof.multipliers, names).text(at_least)
        return " ".join(filter(None, [conflict, names.bounds_behind(proof.multipliers)]))
    noun = "cell" if program.is_one_array else "value"
    plan = f"A plan with {counted(len(proof.plan.values), f'nonzero {noun}')} meets every limit"
    if proof.ray is not None:
        return f"{plan}, and {_movement(proof.ray, names)} improves it without end."
    if proof.kind is Kind.OPTIMAL:
        objective = amount(program.sign * program.cost_of(proof.plan))
        if (tree := proof.tree) is not None:
            by = f" by more than {amount(float(f'{tree.gap:.3g}'))}" * (tree.gap > 0)
            shown = f"{_tree_in_words(tree)} shows that none is better{by}"
            return f"{plan}. Its objective is {objective}, and {shown}."
        return f"{plan}. Its objective is {objective}, and the duals show that none is better."
    return f"{plan}."


def explain_shortfall(
    program: Program,
    multipliers: Array,
    conflicts: tuple[Array, Array],
    moved: Array,
    names: Names,
    at_least: bool,
) -> str:
    """The whole shortfall in the units of the `moved` rows, and each independent conflict in it."""
    parts, gaps = conflicts
    first = [
        Conflict(program, multipliers * (parts == number), names, moved)
        for number in range(min(len(gaps), _MOST_IN_FULL))
    ]
    sentences = [conflict.text(at_least and len(gaps) == 1) for conflict in first]
    if len(gaps) > 1 or first[0].weighted:
        total = f"{'at least ' * at_least}{_rounded(gaps.sum())}"
        places = f", in {len(gaps):,} separate conflicts" * (len(gaps) > 1)
        sentences.insert(0, f"{names.margin(moved)} is {total} short in all{places}.")
    if len(gaps) > len(first):
        numbers = range(len(first), min(len(gaps), _MOST_CONFLICTS))
        named = [f"{names.place(parts == n, moved)} ({_rounded(gaps[n])})" for n in numbers]
        more = [f"{len(gaps) - _MOST_CONFLICTS:,} more"] * (len(gaps) > _MOST_CONFLICTS)
        sentences.append(f"Also short: {'; '.join(named + more)}.")
    return " ".join(filter(None, [*sentences, names.bounds_behind(multipliers * (parts >= 0))]))


def explain_changes(program: Program, limits: Array, names: Names) -> str:
    """Which limits differ from the program's, such as `demand from 7 to 6`."""
    sides, rows = np.nonzero(limits != program.limits)
    moves = [
        f"{names.row(row)} from {amount(names.limit(row, program.limits[side, row]))} "
        f"to {amount(names.limit(row, limits[side, row]))}"
        for side, row in zip(sides[:MOST_NAMED].tolist(), rows[:MOST_NAMED].tolist(), strict=True)
    ]
    return series(moves, len(rows))


def _explain_tree(program: Program, tree: Tree, names: Names) -> str:
    used = np.zeros(program.row_count, dtype=bool)
    for vector in tree.vectors:
        used[vector.rows] = True
    what = "plan in whole numbers" if program.sets[0].integer.any() else "choice of what to open"
    return (
        f"No {what} meets {names.briefly(used) or 'the limits'}, as {_tree_in_words(tree)} shows."
    )


def _tree_in_words(tree: Tree) -> str:
    return f"a tree of {counted((len(tree.nodes) + 1) // 2, 'case')}"


def _movement(ray: Plan, names: Names) -> str:
    ways = []
    for verb, chosen in (("raising", ray.values > 0), ("lowering", ray.values < 0)):
        if chosen.any():
            first = [names.column(coords) for coords in ray.coords[:, chosen].T[:MOST_NAMED]]
            ways.append(f"{verb} {series(first, int(chosen.sum()))}")
    return " while ".join(ways)


def _explain_steps(program: Program, steps: Array, names: Names) -> str:
    if (coords := crossed_column(program)) is not None:
        if program.columns_of(Plan(coords[:, None], np.ones(1))).integer.all():
            return f"No whole number lies between the bounds of {names.column(coords)}."
        return f"The lower bound of {names.column(coords)} is above its upper bound."
    if (crossed := steps[np.greater(*program.loose_limits[:, steps])]).size:
        return f"The lower limit of {names.row(int(crossed[0]))} is above its upper limit."
    rows = list(dict.fromkeys(steps.tolist()))
    named = series([names.row(row) for row in rows[:MOST_NAMED]], len(rows))
    return (
        f"No plan in whole numbers meets {named}: rounded inwards, the {names.noun} bounds that "
        f"{'they imply' if rows[1:] else 'it implies'} contradict one another."
    )


def _rounded(value: float) -> str:
    """An amount that was worked out, without the noise in its last digits."""
    return amount(float(value if value == np.rint(value) else f"{value:.10g}"))


class Conflict:
    """A Farkas ray in words, such as "demand needs 70 but supply allows at most 50: 20 short".

    Its rows are of three kinds: `needs`, which force cells up; `caps`, which hold them down; and
    those `between`, such as flow balances, which only pass amounts on.

    Multipliers stay out of the words. If they differ in size, the conflict is `weighted`. Amounts
    are then in the units of a side whose rows all have one multiplier, preferably the side with the
    `moved` rows, which are those whose limits a shortfall changes.
    """

    def __init__(
        self, program: Program, multipliers: Array, names: Names, moved: Array | None = None
    ) -> None:
        self.program, self.names = program, names.among(multipliers != 0)
        adds, takes = weight_signs(program)
        # A row with weights of both signs is neither a need nor a cap, so its limit decides.
        limits = paired_limits(program.limits, multipliers)
        role = multipliers * np.where(takes, np.where(adds, np.sign(limits), -1), 1)
        self.needs, self.caps, self.between = role > 0, role < 0, (role == 0) & (multipliers != 0)
        sizes, sides = np.abs(multipliers), [self.caps, self.needs]
        self.weighted = not _alike(sizes[role != 0])
        if moved is not None:
            sides = [side for side in sides if (side & moved).any()][:1]
        self._measure = next((s for s in sides if s.any() and _alike(sizes[s])), None)
        self._has_units = self._measure is not None or moved is not None
        unit = sizes.max() if self._measure is None else sizes[self._measure].max()
        self.multipliers = (
            multipliers if moved is not None and self.weighted else multipliers / unit
        )

    def text(self, at_least: bool = False) -> str:
        program, y, noun = self.program, self.multipliers, self.names.noun
        terms = y * paired_limits(program.limits, y)
        needed, allowed = float(terms[self.needs].sum()), -float(terms[self.caps].sum())
        # What the cells' bounds contribute: the maximum of (Aᵀy)·x within them.
        cells = -ColumnBound(program.without_cost(), y, reach=0.0).least(enough=0.0)
        cells = float(f"{cells:.12g}") if np.isfinite(cells) and cells != round(cells) else cells
        gap = "at least " * at_least + _rounded(needed - allowed - cells)
        (needs, needs_many), (caps, caps_many) = map(self.names.rows, (self.needs, self.caps))
        need = f"{needs} {'need' if needs_many else 'needs'}"
        allow = f"{'allow' if caps_many else 'allows'} at most {_rounded(allowed)}"
        if stock := self.names.stock_behind(y):
            sides = [f"{need} {_rounded(needed)}"] * bool(needs) + [f"{caps} {allow}"] * bool(caps)
            facts = " and ".join(sides) if not self.weighted else ""
            facts = facts or f"{self.names.rows(y != 0)[0]} cannot hold"
            return self._framed(f"{facts}; with {stock}, that is {gap} short")
        if not needs and not caps:
            rows = self.names.rows(self.between)[0]
            by = f": off by {gap}" * _alike(np.abs(y[y != 0]))
            return self._framed(f"{rows} cannot hold within the {noun}s' bounds{by}", between=False)
        if self.weighted and self._measure is None:
            body = f"{needs} cannot be met within {caps}" if needs and caps else None
            body = body or f"{needs or caps} cannot all be met within the {noun}s' bounds"
            return self._framed(f"{body}: {gap} short" if self._has_units else body)
        if not needs:
            body = f"{caps} {allow} but the {noun}s cannot total less than {_rounded(-cells)}"
            return self._framed(f"{body}: {gap} over")
        if self.weighted and self._measure is self.caps:
            body = f"{need} at least {_rounded(needed - cells)} of {caps}, which {allow}"
        elif self.weighted and caps:
            most = _rounded(allowed + cells)
            body = f"{need} {_rounded(needed)} but within {caps} can get at most {most}"
        else:
            but = self._what_there_is("their" if needs_many else "its", caps, allow, cells)
            body = f"{need} {_rounded(needed)}{but}"
        return self._framed(f"{body}: {gap} short")

    def _what_there_is(self, their: str, caps: str, allow: str, cells: float) -> str:
        noun, array = self.names.noun, self.program.sets[0]
        if not caps and not cells:
            return f" but no {noun} can add to that"
        if not caps:
            whose = "the" if self.between.any() else their
            return f" but {whose} {noun}s can give at most {amount(cells)}"
        if cells > 0:
            return f" but {caps} {allow}, and the other {noun}s can give at most {amount(cells)}"
        if cells < 0:
            return f" but {caps} {allow}, of which the {noun}s' lower bounds take {amount(-cells)}"
        sparse = bool(array.barred) or isinstance(array.cells, Listed)
        if sparse and not self.between.any() and not self.names.are_whole_margins(self.caps):
            return f", but {their} only routes come under {caps}, which {allow}"
        return f" but {caps} {allow}"

    def _framed(self, body: str, *, between: bool = True) -> str:
        if between and self.between.any():
            body += f", by way of {self.names.briefly(self.between)}"
        return f"For {self.names.context}, {body}." if self.names.context else f"{body}."


def _alike(sizes: Array) -> bool:
    return not sizes.size or bool(sizes.max() <= sizes.min() * (1 + _SAME))
