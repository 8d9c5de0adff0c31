"""Lets objects that an earlier release pickled find their classes again.

A pickle names each class by its module. Where a class has moved or been renamed, its old name is
registered here. The fields of these classes are part of their pickles too, so none may be renamed,
and a new one needs a default. `tests/test_released.py` loads such a pickle.
"""

import sys
from importlib import import_module
from types import ModuleType

# For each old module, where each of its pickled names is now, as "module" or "module:new name".
_MOVED = {
    "core.axes": dict.fromkeys(["Axis", "ByRepr", "Grouping", "View"], "core.grid.axes"),
    "core.blocks": {"Block": "core.grid.blocks"},
    "core.cells": dict.fromkeys(["EndToEnd", "Grid", "Listed"], "core.grid.cells"),
    "core.labelled": dict.fromkeys(["Labelled", "OnDemand"], "core.grid.labelled"),
    "core.plans": {"Plan": "core.grid.plans"},
    "core.rows": {"RowSet": "core.grid.rows"},
    "analysis.sensitivity": {"Sensitivity": "results.sensitivity"},
    "plugin.changes": dict.fromkeys(["Changes", "Derived"], "plugin.transformations.changes"),
    "plugin.numeric_form": {"VariableLabels": "plugin.read.numeric_form"},
    "plugin.recognition": dict.fromkeys(["LeftOut", "Recognition"], "plugin.read.recognition"),
    "plugin.solver": {"NoOptimumError": "plugin.solver.factories"},
    "plugin.solving": {"_DualsByConstraint": "old_pickles"},
    "plugin.transformations": dict.fromkeys(
        [
            "BalanceBounds",
            "ConvexCombination",
            "Cut",
            "Glue",
            "InfeasibleError",
            "Presolve",
            "Report",
        ],
        "plugin.transformations.theorems",
    ),
    "reports.findings": {"Findings": "reports.findings:ReportContents"},
    "solver.answers": dict.fromkeys(
        ["Basis", "ObjectiveLimit", "StoppedEarly"], "solver.contracts"
    ),
    "solver.presolving": {"_balanced_bounds": "analysis.presolving"},
    "solver.progress": {"Progress": "results.progress"},
    "solver.reporting": dict.fromkeys(["Infeasible", "other_variables"], "results.report_parts"),
    "solver.result": dict.fromkeys(["Result", "Stats", "Status"], "results.result"),
    "solver.solved": {"Solved": "analysis.solved"},
}


class _DualsByConstraint(dict[str, object]):
    """The duals of a model in an old pickle, in which recognised margins can be looked up too."""

    _margins: dict[str, object]

    def __missing__(self, name: str) -> object:
        return self._margins[name]


def register_old_names() -> None:
    for old_module, names in _MOVED.items():
        path = f"mitp_pyomo.{old_module}"
        module = sys.modules.setdefault(path, ModuleType(path))
        for name, place in names.items():
            new_module, _, new_name = place.partition(":")
            found = getattr(import_module(f"mitp_pyomo.{new_module}"), new_name or name)
            setattr(module, name, found)
