"""The model and solution files that HiGHS's options ask for, in the user's units.

The HiGHS objects that do the solving hold scaled parts of the problem, so none of them may write.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.column_sets import CellArray
from mitp_pyomo.core.grid.axes import label_text, labels_of
from mitp_pyomo.core.grid.plans import Plan
from mitp_pyomo.core.grid.rows import named_rows
from mitp_pyomo.core.program import Program
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.solver.contracts import Trouble
from mitp_pyomo.solver.highs.engine import Engine
from mitp_pyomo.solver.highs.options import PRETTY_STYLE
from mitp_pyomo.solver.session import Session

_STATUS_WORDS = {"time_limit": "Time limit reached", "interrupted": "Interrupted by user"}


class UserFiles:
    """`options` are those of `Options.files`."""

    def __init__(self, program: Program, options: Mapping[str, Any]) -> None:
        self._program, self._options = program, options
        self._columns = program.columns(program.existing_cells("the file", "do not ask for it"))
        self._column_names = _names(self._column_labels())
        rows = named_rows(program.margins, np.arange(program.row_count))
        self._row_names = _names((name, *labels) for name, labels in rows)

    def write_model(self) -> None:
        if path := self._options.get("write_model_file"):
            try:
                self._engine().write_model(path)
            except Trouble:
                raise ProblemError(
                    f"highs_options: HiGHS cannot write the model to {path!r}; "
                    "give a name that ends in .lp or .mps, in a folder that exists"
                ) from None

    def write_solution(self, status: str, plan: Plan | None, duals: Array | None) -> None:
        """`duals` are those of the minimisation."""
        if not (path := self._options.get("solution_file")):
            return
        program, columns = self._program, self._columns
        status = _STATUS_WORDS.get(status, status.capitalize())
        primal = dual = "None"
        try:
            if plan is not None:
                values = program.values_at(columns.index, plan)
                objective = program.sign * (program.cost_of(plan) + program.offset) + 0.0
                prices = None if duals is None else program.sign * duals
                if self._options.get("write_solution_style") == PRETTY_STYLE:
                    self._engine().write_table(path, values, prices)
                    table = Path(path).read_text(encoding="utf-8").partition("Model status:")[0]
                    ending = f"Model status: {status}\n\nObjective value: {objective:.15g}\n"
                    Path(path).write_text(table + ending, encoding="utf-8")
                    return
                totals = columns.matrix.times(values, program.row_count)
                primal = f"Feasible\nObjective {objective:.15g}\n{self._listed(values, totals)}"
                if duals is not None and prices is not None:
                    reduced = program.sign * columns.exactly_reduced(duals)
                    dual = f"Feasible\n{self._listed(reduced, prices)}"
            Path(path).write_text(
                f"Model status\n{status}\n\n# Primal solution values\n{primal}\n\n"
                f"# Dual solution values\n{dual}\n\n# Basis\nHiGHS_basis_file v2\nNone\n",
                encoding="utf-8",
            )
        except (OSError, Trouble) as error:
            raise ProblemError(f"highs_options: cannot write {path!r}: {error}") from None

    def _listed(self, by_column: Array, by_row: Array) -> str:
        """The two lists of HiGHS's raw solution format: a name and a number on each line."""
        lines = []
        for title, names, numbers in (
            ("Columns", self._column_names, by_column),
            ("Rows", self._row_names, by_row),
        ):
            lines.append(f"# {title} {len(names)}")
            lines += map("{} {:.15g}".format, names, (numbers + 0.0).tolist())
        return "\n".join(lines)

    def _engine(self) -> Engine:
        program, engine = self._program, Engine(Session())
        engine.load(replace(self._columns, cost=program.sign * self._columns.cost), program.limits)
        engine.set_offset(program.sign * program.offset)
        engine.describe(self._column_names, self._row_names, maximize=program.sign < 0)
        return engine

    def _column_labels(self) -> Iterable[tuple[Any, ...]]:
        """Each column's name, and then its labels."""
        cells = self._program.cells
        for number, _, coords in cells.split_coords(cells.coords_of(self._columns.index)):
            columns = self._program.sets[number]
            for labels in labels_of(columns.axes, coords):
                yield ("x", *labels) if isinstance(columns, CellArray) else labels[0]


def _names(labelled: Iterable[tuple[Any, ...]]) -> list[str]:
    """Such as `x(Seattle,New_York)`: distinct, and with only what LP and MPS files allow."""
    names: dict[str, None] = {}
    for name, *labels in labelled:
        index = ",".join(label_text(label, quoted=False) for label in labels)
        text = re.sub(r"[^\w(),.]", "_", f"{name}({index})" if labels else name, flags=re.ASCII)
        names[f"{text}_{len(names)}" if text in names else text] = None
    return list(names)
