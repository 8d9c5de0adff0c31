"""Proofs in words, with the user's labels and amounts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, paired_limits
from mitp_pyomo.certificates.checks import crossed_column
from mitp_pyomo.certificates.label_sets import MOST_NAMED, series
from mitp_pyomo.certificates.names import Names, amount, carried_as, counted
from mitp_pyomo.certificates.proof import Kind, Proof, Tree
from mitp_pyomo.core.activity import weight_signs
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.grid.cells import Listed
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.program import Program

_MOST_IN_FULL, _MOST_CONFLICTS = 3, 12  # conflicts told in a sentence each, and others named
_LONGEST_REASON = 400  # letters; the certificate and the report have every row
_SAME = 1e-9  # relative difference of multipliers


def explain(
    program: Program, proof: Proof, names: Names | None = None, *, at_least: bool = False
) -> str:
    """What a valid proof shows. `at_least` says that more may be short than its conflict is."""
    names = names or Names(program)
    if proof.steps is not None:
        return fitted([_explain_steps(program, proof.steps, names)])
    if proof.plan is None and proof.tree is not None:
        return _explain_tree(program, proof.tree, names)
    if proof.plan is None:
        assert proof.multipliers is not None
        conflict = Conflict(program, proof.multipliers, names).text(at_least)
        briefly = f"No plan meets {names.briefly(proof.multipliers != 0)}."
        return fitted(
            [_joined(conflict, names.bounds_behind(proof.multipliers)), conflict, briefly]
        )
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


def fitted(texts: Iterable[str]) -> str:
    """The first of some ever shorter texts that is short enough; or else the last, cut."""
    text = ""
    for text in texts:
        if len(text) < _LONGEST_REASON:
            return text
    return text[: _LONGEST_REASON - 2] + "…"


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The least that the rows in the mask `moved` must move, and the duals that prove it.

    `parts` numbers each row's independent conflict, or is -1. The `gaps` of those add up to it.
    """

    program: Program
    duals: Array
    parts: Array
    gaps: Array
    moved: Array
    names: Names
    at_least: bool

    @property
    def ray(self) -> Array:
        return np.asarray(self.duals * (self.parts >= 0))

    def text(self, lone_row: Array | None = None) -> str:
        """`lone_row` is a ray of one row, which is easier to grasp than a conflict of several."""
        return fitted(self._ever_shorter(lone_row))

    def _ever_shorter(self, lone_row: Array | None) -> Iterator[str]:
        program, names, count = self.program, self.names, len(self.gaps)
        conflicts = [
            Conflict(program, self.duals * (self.parts == number), names, self.moved)
            for number in range(min(count, _MOST_IN_FULL))
        ]
        total = f"{'at least ' * self.at_least}{worked_out(self.gaps.sum())}"
        places = f", in {count:,} separate conflicts" * (count > 1)
        headline = f"{names.margin(self.moved)} is {total} short in all{places}."
        lead = headline * (count > 1 or conflicts[0].weighted)
        sentences = [conflict.text(self.at_least and count == 1) for conflict in conflicts]
        alone, involved = "", f"It involves {names.briefly(self.parts >= 0)}."
        if lone_row is not None and (self.parts == self.parts[lone_row != 0]).sum() > 1:
            alone = f"Even alone, {Conflict(program, lone_row, names).text()}"
        for bounds in (names.bounds_behind(self.ray), ""):
            for told in range(len(sentences), 0, -1):
                for named in (_MOST_CONFLICTS, _MOST_IN_FULL, 0):
                    yield _joined(lead, *sentences[:told], self._others(told, named), alone, bounds)
        yield _joined(headline, involved, alone or "The report lists the rows.")
        yield _joined(headline, involved)

    def _others(self, first: int, most: int) -> str:
        """Where the conflicts from the `first` on are, and how large."""
        numbers = range(first, min(len(self.gaps), first + most))
        places = [self.names.place(self.parts == n, self.moved) for n in numbers]
        if len(set(places)) < len(places):
            places = [self.names.rows((self.parts == n) & self.moved)[0] for n in numbers]
        named = [
            f"{at} ({worked_out(self.gaps[n])})" for at, n in zip(places, numbers, strict=True)
        ]
        if (rest := len(self.gaps) - numbers.stop) and not named:
            return f"The report has {rest:,} more."
        more = [f"{rest:,} more"] * bool(rest)
        return f"Also short: {'; '.join(named + more)}." if named else ""


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def explain_changes(program: Program, limits: Array, names: Names, most: int) -> str:
    """Which limits differ from the program's, such as `demand from 7 to 6`."""
    sides, rows = np.nonzero(limits != program.limits)
    moves = [
        f"{names.row(row)} from {amount(names.limit(row, program.limits[side, row]))} "
        f"to {amount(names.limit(row, limits[side, row]))}"
        for side, row in zip(sides[:most].tolist(), rows[:most].tolist(), strict=True)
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


def worked_out(value: float) -> str:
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
        # A row that a shortfall moves has a multiplier of 1, so the others' units differ unless so.
        self.weighted = not _alike(np.append(sizes[role != 0], [1.0] * (moved is not None)))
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
        gap = "at least " * at_least + worked_out(needed - allowed - cells)
        (needs, needs_many), (caps, caps_many) = map(self.names.rows, (self.needs, self.caps))
        need = f"{needs} {'need' if needs_many else 'needs'}"
        allow = f"{'allow' if caps_many else 'allows'} at most {worked_out(allowed)}"
        if stock := self.names.stock_behind(y):
            sides = [f"{need} {worked_out(needed)}"] * bool(needs) + [f"{caps} {allow}"] * bool(
                caps
            )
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
            body = f"{caps} {allow} but the {noun}s cannot total less than {worked_out(-cells)}"
            return self._framed(f"{body}: {gap} over")
        if self.weighted and self._measure is self.caps:
            body = f"{need} at least {worked_out(needed - cells)} of {caps}, which {allow}"
        elif self.weighted and caps:
            most = worked_out(allowed + cells)
            body = f"{need} {worked_out(needed)} but within {caps} can get at most {most}"
        else:
            but = self._what_there_is("their" if needs_many else "its", caps, allow, cells)
            body = f"{need} {worked_out(needed)}{but}"
        return self._framed(f"{body}: {gap} short")

    def _what_there_is(self, their: str, caps: str, allow: str, cells: float) -> str:
        noun, array = self.names.noun, self.program.sets[0]
        if not caps and not cells:
            return f" but no {noun} can add to that"
        if not caps:
            whose = "the" if self.between.any() else their
            return f" but {whose} {noun}s can give at most {amount(cells)}"
        if cells > 0:
            margins, carried = self.names.stock_at_its_cap(self.multipliers)
            sources = [f"the other {noun}s"] * (not np.isclose(carried, cells))
            others = series([*sources, *{carried_as(self.program, m): 0 for m in margins}])
            return f" but {caps} {allow}, and {others} can give at most {amount(cells)}"
        if cells < 0:
            return f" but {caps} {allow}, of which the {noun}s' lower bounds take {amount(-cells)}"
        sparse = bool(array.barred) or isinstance(array.cells, Listed)
        if sparse and not self.between.any() and not self.names.are_whole_margins(self.caps):
            return f", but {their} only routes come under {caps}, which {allow}"
        return f" but {caps} {allow}"

    def _framed(self, body: str, *, between: bool = True) -> str:
        if between and self.between.any():
            families = self.names.families
            # A margin that is named already says nothing without its rows.
            others = self.between & ~np.isin(families, families[self.needs | self.caps])
            if (others != self.between).any() and self.between.sum() <= _MOST_IN_FULL:
                body += f", by way of {self.names.rows(self.between)[0]}"
            elif others.any():
                body += f", by way of {self.names.briefly(others)}"
        return f"For {self.names.context}, {body}." if self.names.context else f"{body}."


def _alike(sizes: Array) -> bool:
    return not sizes.size or bool(sizes.max() <= sizes.min() * (1 + _SAME))
