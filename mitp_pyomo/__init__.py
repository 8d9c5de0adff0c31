"""Multi-index transportation problems for Pyomo."""

from mitp_pyomo.errors import MitpError, ProblemError, SolverError, TooLargeError
from mitp_pyomo.problem.labelled import Labelled
from mitp_pyomo.problem.problem import Problem
from mitp_pyomo.problem.spec import Margin, Table

__version__ = "1.0.0"

__all__ = [
    "Labelled",
    "Margin",
    "MitpError",
    "Problem",
    "ProblemError",
    "SolverError",
    "Table",
    "TooLargeError",
]
