"""Proofs in words, with the user's labels and amounts."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from mitp_pyomo.certificates.bounds import CellBound, paired_limits
from mitp_pyomo.certificates.proof import Kind, Proof
from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.axes import describe, label_text
from mitp_pyomo.core.blocks import Block
from mitp_pyomo.core.cells import Listed
from mitp_pyomo.core.program import Program

RowNamer = Callable[[int], str]

_MOST_NAMED = 5


def amount(value: float) -> str:
    if abs(value) < 1e16 and value == round(value):
        return f"{round(value):,}"
    return f"{value:,.10g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def series(first: Sequence[str], count: int | None = None) -> str:
    """`a, b and c`, cut short if long; `count` is how many there are in all."""
    shown, count = list(first[:_MOST_NAMED]), len(first) if count is None else count
    if count > len(shown):
        shown.append(f"{count - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def explain(program: Program, proof: Proof, namer: RowNamer | None = None) -> str:
    """What a valid proof shows. `namer` gives rows the names of a model's own constraints."""
    if proof.steps is not None:
        return _explain_steps(program, proof.steps, namer or program.describe_row)
    if proof.plan is None:
        assert proof.multipliers is not None
        return _Conflict(program, proof.multipliers, namer).text()
    plan = f"A plan with {counted(len(proof.plan.values), 'nonzero cell')} meets every limit"
    if proof.ray is not None:
        first = proof.ray.coords.T[:_MOST_NAMED]
        cells = series([f"({describe(program.axes, c)})" for c in first], len(proof.ray.values))
        return f"{plan}, and raising {cells} improves it without end."
    if proof.kind is Kind.OPTIMAL:
        objective = amount(program.sign * program.cost_of(proof.plan))
        return f"{plan}. Its objective is {objective}, and the duals show that none is better."
    return f"{plan}."


def _explain_steps(program: Program, steps: Array, name: RowNamer) -> str:
    if not len(steps):
        return "No whole number lies between the bounds of one of the cells."
    rows = list(dict.fromkeys(steps.tolist()))
    names = series([name(row) for row in rows[:_MOST_NAMED]], len(rows))
    return (
        f"No plan in whole numbers meets {names}: rounded inwards, the cell bounds that "
        f"{'they imply' if rows[1:] else 'it implies'} contradict one another."
    )


class _Conflict:
    """Rows that need (positive multipliers) against rows that allow (negative ones)."""

    def __init__(self, program: Program, multipliers: Array, namer: RowNamer | None) -> None:
        self.program, self.namer = program, namer
        sizes = np.abs(multipliers[multipliers != 0])
        self.weighted = bool(sizes.min() != sizes.max())
        self.multipliers = multipliers if self.weighted else np.sign(multipliers)
        self.context = {} if namer or len(sizes) == 1 else self._common_labels()

    def text(self) -> str:
        program, y = self.program, self.multipliers
        terms = y * paired_limits(program.limits, y)
        needed, allowed = float(terms[y > 0].sum()), -float(terms[y < 0].sum())
        cells = -CellBound(program.without_cost(), y, reach=0.0).least(enough=0.0)
        cells = float(f"{cells:.12g}") if cells != round(cells) else cells
        gap = amount(float(f"{needed - allowed - cells:.10g}"))
        needs, needs_many, _ = self._side(y > 0)
        caps, caps_many, all_caps = self._side(y < 0)
        need = f"{needs} {'need' if needs_many else 'needs'} {amount(needed)}"
        allow = f"{'allow' if caps_many else 'allows'} at most {amount(allowed)}"
        if not needs:
            body = f"{caps} {allow} but the cells cannot total less than {amount(-cells)}"
            return self._framed(f"{body}: {gap} over")
        their = "their" if needs_many else "its"
        if not caps:
            reach = f"{their} cells can give at most {amount(cells)}"
            body = f"{need} but {reach if cells else 'no cell can add to that'}"
        elif not (all_caps or cells) and (program.barred or isinstance(program.cells, Listed)):
            body = f"{need}, but {their} only routes come under {caps}, which {allow}"
        else:
            body = f"{need} but {caps} {allow}"
            if cells > 0:
                body += f", and the other cells can give at most {amount(cells)}"
            elif cells < 0:
                body += f", of which the cells' lower bounds take {amount(-cells)}"
        return self._framed(f"{body}: {gap} short")

    def _framed(self, body: str) -> str:
        openings = []
        if self.context:
            axes = self.program.axes_of(list(self.context))
            openings.append(f"for {describe(axes, self.context.values())}")
        if self.weighted:
            openings.append("with each row counted by its multiplier")
        opening = "".join(f"{text}, " for text in openings)
        return f"{opening[:1].upper()}{opening[1:]}{body}."

    def _common_labels(self) -> dict[int, int]:
        """The axes on which all rows of the conflict have the same label, with that label."""
        used = [(b, self.multipliers[b.span] != 0) for b in self.program.blocks]
        used = [(block, rows) for block, rows in used if rows.any()]
        common = {}
        for axis in used[0][0].axes:
            if all(axis in block.axes for block, _ in used):
                labels = np.concatenate([b.coords_on((axis,))[0, rows] for b, rows in used])
                if labels.min() == labels.max():
                    common[axis] = int(labels[0])
        return common

    def _side(self, chosen: Array) -> tuple[str, bool, bool]:
        """The chosen rows in words, whether that is a plural, and if they are whole margins."""
        rows = np.flatnonzero(chosen)
        if self.namer or self.weighted:
            name = self.namer or self.program.describe_row
            times = (f"{amount(abs(self.multipliers[row]))} × " * self.weighted for row in rows)
            names = [
                t + name(int(row)) for t, row in islice(zip(times, rows, strict=True), _MOST_NAMED)
            ]
            return series(names, len(rows)), len(rows) > 1, False
        blocks = [block for block in self.program.blocks if chosen[block.span].any()]
        names = [self._rows_of(block, chosen[block.span]) for block in blocks]
        return series(names), len(names) > 1, names == [block.name for block in blocks]

    def _rows_of(self, block: Block, chosen: Array) -> str:
        fixed = block.coords_on(tuple(self.context))
        in_context = np.equal(fixed.T, list(self.context.values())).all(axis=1)
        free = tuple(axis for axis in block.axes if axis not in self.context)
        if not free or (chosen.sum() == in_context.sum() > 1):
            return block.name
        axes, first = self.program.axes_of(free), block.coords_on(free)[:, chosen].T[:_MOST_NAMED]
        if len(free) == 1:
            labels = [label_text(axes[0].labels[position]) for position in first[:, 0]]
            return f"{block.name} for {axes[0].name} {series(labels, int(chosen.sum()))}"
        rows = [f"({describe(axes, coords)})" for coords in first]
        return f"{block.name} for {series(rows, int(chosen.sum()))}"
