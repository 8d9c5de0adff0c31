"""The `mitp` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

from mitp_pyomo.cli.arguments import parser
from mitp_pyomo.errors import DataWarning, MitpError, NoPlanError, SolverError

_DOUBTS = (DataWarning, UnicodeWarning)  # the second is for a code page that had to be guessed


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit 0 for an answer, 1 where there is none, and 2 for bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a label's letters
    options = parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            for category in _DOUBTS:
                warnings.simplefilter("error" if options.strict else "default", category)
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            return int(options.run(options).deliver(options))
    except (NoPlanError, SolverError) as error:
        _tell(str(error))
        return 1
    except (MitpError, *_DOUBTS) as error:
        _tell(f"error: {error}")
        return 2
    except MemoryError:
        _tell("error: out of memory; list the cells that exist with allowed, or split the problem")
        return 2
    except KeyboardInterrupt:
        _tell("interrupted")
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _tell(message: str) -> None:
    print(f"mitp: {message}", file=sys.stderr)
