"""Proofs in words, with the user's labels and amounts."""

from collections.abc import Sequence

import numpy as np

from mitp_pyomo.certificates.bounds import ColumnBound, paired_limits
from mitp_pyomo.certificates.checks import crossed_column
from mitp_pyomo.certificates.names import MOST_NAMED, Names, amount, counted, series
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.cells import Listed
from mitp_pyomo.core.plans import Plan
from mitp_pyomo.core.program import Program


def explain(program: Program, proof: Proof, names: Names | None = None) -> str:
    """What a valid proof shows. `names` can give rows the names of a model's own constraints."""
    names = names or Names(program)
    if proof.steps is not None:
        return _explain_steps(program, proof.steps, names)
    if proof.plan is None:
        assert proof.multipliers is not None
        conflict = _Conflict(program, proof.multipliers, names).text()
        return " ".join(filter(None, [conflict, names.bounds_behind(proof.multipliers)]))
    noun = "cell" if program.is_one_array else "value"
    plan = f"A plan with {counted(len(proof.plan.values), f'nonzero {noun}')} meets every limit"
    if proof.ray is not None:
        return f"{plan}, and {_movement(proof.ray, names)} improves it without end."
    if proof.kind is Kind.OPTIMAL:
        objective = amount(program.sign * program.cost_of(proof.plan))
        return f"{plan}. Its objective is {objective}, and the duals show that none is better."
    return f"{plan}."


def explain_changes(program: Program, limits: Array, names: Names) -> str:
    """Which limits differ from the program's, such as `demand from 7 to 6`."""
    sides, rows = np.nonzero(limits != program.limits)
    moves = [
        f"{names.row(row)} from {amount(names.limit(row, program.limits[side, row]))} "
        f"to {amount(names.limit(row, limits[side, row]))}"
        for side, row in zip(sides[:MOST_NAMED].tolist(), rows[:MOST_NAMED].tolist(), strict=True)
    ]
    return series(moves, len(rows))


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


class _Conflict:
    """Rows that need against rows that allow, by way of rows that only pass amounts on."""

    def __init__(self, program: Program, multipliers: Array, names: Names) -> None:
        self.program, self.names = program, names.among(multipliers != 0)
        adds, takes = np.zeros((2, program.row_count))
        for own in program.sets:
            own.fold_weights(np.maximum, lambda weight: weight > 0, adds)
            own.fold_weights(np.maximum, lambda weight: weight < 0, takes)
        # A row with weights of both signs has no direction of its own, so its limit decides.
        limits = paired_limits(program.limits, multipliers)
        role = multipliers * np.where(takes == 0, 1, np.where(adds == 0, -1, np.sign(limits)))
        self.needs, self.caps, self.between = role > 0, role < 0, (role == 0) & (multipliers != 0)
        sizes = np.abs(multipliers[role != 0])
        self.weighted = bool(sizes.size and sizes.max() > sizes.min() * (1 + 1e-9))
        self.multipliers = multipliers
        if not self.weighted:
            self.multipliers = multipliers / (
                sizes.min() if sizes.size else np.abs(multipliers).max()
            )

    def text(self) -> str:
        program, y, noun = self.program, self.multipliers, self.names.noun
        terms = y * paired_limits(program.limits, y)
        needed, allowed = float(terms[self.needs].sum()), -float(terms[self.caps].sum())
        cells = -ColumnBound(program.without_cost(), y, reach=0.0).least(enough=0.0)
        cells = float(f"{cells:.12g}") if np.isfinite(cells) and cells != round(cells) else cells
        gap = amount(float(f"{needed - allowed - cells:.10g}"))
        (needs, needs_many), (caps, caps_many) = map(self._side, (self.needs, self.caps))
        need = f"{needs} {'need' if needs_many else 'needs'} {amount(needed)}"
        allow = f"{'allow' if caps_many else 'allows'} at most {amount(allowed)}"
        if not needs and not caps:
            rows = self.names.rows(self.between)[0]
            return self._framed(f"{rows} cannot hold within the {noun}s' bounds: {gap} off", False)
        if not needs:
            body = f"{caps} {allow} but the {noun}s cannot total less than {amount(-cells)}"
            return self._framed(f"{body}: {gap} over")
        their = "their" if needs_many else "its"
        if not caps:
            whose = "the" if self.between.any() else their
            reach = f"{whose} {noun}s can give at most {amount(cells)}"
            body = f"{need} but {reach if cells else f'no {noun} can add to that'}"
        elif not cells and self._routes_are_missing():
            body = f"{need}, but {their} only routes come under {caps}, which {allow}"
        else:
            body = f"{need} but {caps} {allow}"
            if cells > 0:
                body += f", and the other {noun}s can give at most {amount(cells)}"
            elif cells < 0:
                body += f", of which the {noun}s' lower bounds take {amount(-cells)}"
        return self._framed(f"{body}: {gap} short")

    def _routes_are_missing(self) -> bool:
        array = self.program.sets[0]
        sparse = bool(array.barred) or isinstance(array.cells, Listed)
        return sparse and not self.between.any() and not self.names.are_whole_margins(self.caps)

    def _framed(self, body: str, with_between: bool = True) -> str:
        openings = [self.names.context] if self.names.context else []
        if self.weighted:
            openings.append("with each row counted by its multiplier")
        opening = "".join(f"{text}, " for text in openings)
        if with_between and self.between.any():
            body += f", by way of {self.names.rows(self.between)[0]}"
        return f"{opening[:1].upper()}{opening[1:]}{body}."

    def _side(self, chosen: Array) -> tuple[str, bool]:
        """The chosen rows in words, and whether that is a plural."""
        if not self.weighted:
            return self.names.rows(chosen)
        rows = np.flatnonzero(chosen)
        named: Sequence[str] = [
            f"{amount(abs(self.multipliers[row]))} × {self.names.row(row)}"
            for row in rows[:MOST_NAMED].tolist()
        ]
        return series(named, len(rows)), len(rows) > 1
