"""Multi-index transportation problems for Pyomo: fast exact solves, with checkable certificates.

Importing this package registers `SolverFactory("mitp")` and the `mitp.*` transformations.
Only the names listed here are public.
"""

from mitp_pyomo.analysis.cell_bounds import cell_bounds
from mitp_pyomo.analysis.presolving import balance_bounds, convex_combination, cut, glue, presolve
from mitp_pyomo.api import repair, solve, verify
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.core.grid.labelled import Labelled
from mitp_pyomo.errors import (
    DataWarning,
    LabelError,
    MissingExtraError,
    MitpError,
    NoPlanError,
    ProblemError,
    SolverError,
    TooLargeError,
)
from mitp_pyomo.old_pickles import register_old_names as _register_old_names
from mitp_pyomo.plugin.build.builder import build_model
from mitp_pyomo.plugin.read.recognition import recognize
from mitp_pyomo.plugin.solver import factories as _solver  # noqa: F401  (it registers the solver)
from mitp_pyomo.plugin.state import report
from mitp_pyomo.plugin.transformations.theorems import InfeasibleError
from mitp_pyomo.results.comparison import compare
from mitp_pyomo.results.result import Result, Status
from mitp_pyomo.results.sensitivity import sensitivity
from mitp_pyomo.statement.files.problem_file import read_problem
from mitp_pyomo.statement.group import Group
from mitp_pyomo.statement.margin import Carry, Delay, Margin
from mitp_pyomo.statement.problem import Problem
from mitp_pyomo.tables.table import Table
from mitp_pyomo.theorems.finding import Finding
from mitp_pyomo.version import __version__ as __version__

_register_old_names()

__all__ = [
    "Carry",
    "Certificate",
    "DataWarning",
    "Delay",
    "Finding",
    "Group",
    "InfeasibleError",
    "LabelError",
    "Labelled",
    "Margin",
    "MissingExtraError",
    "MitpError",
    "NoPlanError",
    "Problem",
    "ProblemError",
    "Result",
    "SolverError",
    "Status",
    "Table",
    "TooLargeError",
    "balance_bounds",
    "build_model",
    "cell_bounds",
    "compare",
    "convex_combination",
    "cut",
    "glue",
    "presolve",
    "read_problem",
    "recognize",
    "repair",
    "report",
    "sensitivity",
    "solve",
    "verify",
]
