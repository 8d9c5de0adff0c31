"""Multi-index transportation problems for Pyomo: fast exact solves, with checkable certificates.

Importing this package registers `SolverFactory("mitp")` and the `mitp.*` transformations.
Only the names listed here are public.
"""

from mitp_pyomo.api import solve
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.verification import verify
from mitp_pyomo.errors import MitpError, ProblemError, SolverError, TooLargeError
from mitp_pyomo.problem.labelled import Labelled
from mitp_pyomo.problem.problem import Problem
from mitp_pyomo.problem.spec import Margin, Table
from mitp_pyomo.solver.presolving import balance_bounds, convex_combination, cut, glue, presolve
from mitp_pyomo.solver.result import Result, Status
from mitp_pyomo.theorems.finding import Finding

__version__ = "1.0.0"

__all__ = [
    "Certificate",
    "Finding",
    "Labelled",
    "Margin",
    "MitpError",
    "Problem",
    "ProblemError",
    "Result",
    "SolverError",
    "Status",
    "Table",
    "TooLargeError",
    "balance_bounds",
    "convex_combination",
    "cut",
    "glue",
    "presolve",
    "solve",
    "verify",
]
