"""This package's errors and warning, and the hint that goes with a mistyped name."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_MOST_NAMES_COMPARED = 5000


class MitpError(Exception):
    """The base of every error that this package raises.

    >>> import mitp_pyomo as mitp
    >>> issubclass(mitp.ProblemError, mitp.MitpError)
    True
    """


class ProblemError(MitpError, ValueError):
    """Bad input. The message names the place and the cause.

    >>> import mitp_pyomo as mitp
    >>> mitp.Problem({"plant": []}, [])
    Traceback (most recent call last):
    mitp_pyomo.errors.ProblemError: axis 'plant' has no labels
    """


class TooLargeError(ProblemError):
    """A request past a stated limit. The message says what to do instead.

    >>> import mitp_pyomo as mitp
    >>> mitp.Problem({f"axis {n}": 2 for n in range(40)}, [])
    Traceback (most recent call last):
    mitp_pyomo.errors.TooLargeError: 40 axes are more than the limit of 32; merge some of them
    """


class SolverError(MitpError, RuntimeError):
    """No answer passed the check, so none is given.

    >>> import mitp_pyomo as mitp
    >>> issubclass(mitp.SolverError, mitp.MitpError)
    True
    """


class NoPlanError(ProblemError):
    """A question that only a feasible problem, or one that can be made so, has an answer to.

    >>> import mitp_pyomo as mitp
    >>> problem = mitp.Problem({"item": 1}, [mitp.Margin("need", (), at_least=5)], upper=2)
    >>> mitp.repair(problem, [])
    Traceback (most recent call last):
    mitp_pyomo.errors.NoPlanError: no change to the limits of no margin makes it feasible
    """


class LabelError(ProblemError, KeyError):
    """A look-up by a label that does not exist.

    >>> import mitp_pyomo as mitp
    >>> mitp.Problem({"plant": ["Alder"]}, [], cost={"Aldr": 1})
    Traceback (most recent call last):
    mitp_pyomo.errors.LabelError: cost: axis 'plant' has no label 'Aldr'; did you mean 'Alder'?
    """

    __str__ = ProblemError.__str__  # KeyError would put the message in quotes


class MissingExtraError(MitpError, ImportError):
    """An optional dependency is not installed. The message has the command that installs it.

    >>> import mitp_pyomo as mitp
    >>> issubclass(mitp.MissingExtraError, ImportError)
    True
    """


class DataWarning(UserWarning):
    """One sign of trouble in data that can still be read. It names the place and the remedy.

    To make it an error, as the command's `--strict` does, give it the warnings filter "error".

    >>> import mitp_pyomo as mitp, pathlib, tempfile, warnings
    >>> with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
    ...     warnings.simplefilter("error", mitp.DataWarning)
    ...     _ = pathlib.Path(folder, "cost.csv").write_text("firm,cost\\nShell,15\\nTotal,12\\n")
    ...     path = pathlib.Path(folder, "problem.toml")
    ...     _ = path.write_text('axes = ["firm"]\\ncost = "cost.csv"')
    ...     mitp.read_problem(path)
    Traceback (most recent call last):
    mitp_pyomo.errors.DataWarning: ...cost.csv, line 3: 'Total' looks like a total; remove it, ...
    """


def suggestion(wrong: object, valid: Iterable[object]) -> str:
    """The end of a message that offers the nearest valid name, or nothing if none is near."""
    by_text = {str(name).casefold(): name for name in islice(valid, _MOST_NAMES_COMPARED)}
    near = get_close_matches(str(wrong)[:200].strip().casefold(), by_text, n=1)
    return f"; did you mean {by_text[near[0]]!r}?" if near else ""
