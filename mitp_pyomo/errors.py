"""This package's errors and warning, and the hint that goes with a mistyped name."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_MOST_NAMES_COMPARED = 5000


class MitpError(Exception):
    """The base class of all the errors that this package defines.

    >>> import mitp_pyomo as mitp
    >>> issubclass(mitp.ProblemError, mitp.MitpError)
    True
    """


class ProblemError(MitpError, ValueError):
    """Raised for bad input, with the place and the cause. It is also a `ValueError`.

    >>> import mitp_pyomo as mitp
    >>> mitp.Problem({"plant": []}, [])
    Traceback (most recent call last):
    mitp_pyomo.errors.ProblemError: axis 'plant' has no labels
    """


class TooLargeError(ProblemError):
    """A `ProblemError` for a request that is too large. The message says what to do instead.

    >>> import mitp_pyomo as mitp
    >>> mitp.Problem({f"axis {n}": 2 for n in range(40)}, [])
    Traceback (most recent call last):
    mitp_pyomo.errors.TooLargeError: 40 axes are more than the limit of 32; merge some of them
    """


class SolverError(MitpError, RuntimeError):
    """Raised when no answer passes the check. It is also a `RuntimeError`.

    >>> import mitp_pyomo as mitp
    >>> issubclass(mitp.SolverError, mitp.MitpError)
    True
    """


class NoPlanError(ProblemError):
    """A `ProblemError` for a question that has no answer because there is no plan.

    For example, `cell_bounds` raises it for an infeasible problem, and `repair` raises it if no
    allowed change makes the problem feasible.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"item": 1}, [mitp.Margin("need", (), at_least=5)], upper=2)
    >>> mitp.repair(problem, [])
    Traceback (most recent call last):
    mitp_pyomo.errors.NoPlanError: no change to the limits of no margin makes it feasible
    """


class LabelError(ProblemError, KeyError):
    """A `ProblemError` for a label that does not exist. It is also a `KeyError`.

    >>> import mitp_pyomo as mitp
    >>> mitp.Problem({"plant": ["Alder"]}, [], cost={"Aldr": 1})
    Traceback (most recent call last):
    mitp_pyomo.errors.LabelError: cost: axis 'plant' has no label 'Aldr'; did you mean 'Alder'?
    """

    __str__ = ProblemError.__str__  # KeyError would put the message in quotes


class MissingExtraError(MitpError, ImportError):
    """Raised when an optional dependency is not installed. It is also an `ImportError`.

    The message gives the command that installs the dependency.

    >>> import mitp_pyomo as mitp
    >>> issubclass(mitp.MissingExtraError, ImportError)
    True
    """


class DataWarning(UserWarning):
    """A `UserWarning` about data that can be read but look wrong, such as a label called Total.

    The message names the place and the remedy. To make these warnings errors, set a warnings filter
    as in the example, or pass `--strict` to the `mitp` command.

    >>> import mitp_pyomo as mitp, pathlib, tempfile, warnings
    >>> with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
    ...     warnings.simplefilter("error", mitp.DataWarning)
    ...     _ = pathlib.Path(folder, "cost.csv").write_text("firm,cost\\nShell,15\\nTotal,12\\n")
    ...     path = pathlib.Path(folder, "problem.toml")
    ...     _ = path.write_text('axes = ["firm"]\\ncost = "cost.csv"')
    ...     mitp.read_problem(path)
    Traceback (most recent call last):
    mitp_pyomo.errors.DataWarning: ...cost.csv, line 3: 'Total' looks like a total; set skip = ...
    """


def nearest(wrong: object, valid: Iterable[object]) -> object | None:
    """The valid name that is spelled most like it, or None if none is near."""
    by_text = {str(name).casefold(): name for name in islice(valid, _MOST_NAMES_COMPARED)}
    near = get_close_matches(str(wrong)[:200].strip().casefold(), by_text, n=1)
    return by_text[near[0]] if near else None


def suggestion(wrong: object, valid: Iterable[object]) -> str:
    """The end of a message that offers the nearest valid name, or nothing if none is near."""
    return "" if (near := nearest(wrong, valid)) is None else f"; did you mean {near!r}?"
