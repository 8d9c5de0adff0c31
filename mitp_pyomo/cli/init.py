"""The subcommand `init`, which writes a first problem file."""

import shlex
import warnings
from argparse import Namespace
from pathlib import Path

from mitp_pyomo.certificates.names import counted
from mitp_pyomo.cli.drafting.blocks import blocks_of
from mitp_pyomo.cli.drafting.roles import draft_of
from mitp_pyomo.cli.drafting.shapes import tables_in
from mitp_pyomo.cli.drafting.text import GUESS, problem_text
from mitp_pyomo.cli.output import Output
from mitp_pyomo.errors import DataWarning, ProblemError
from mitp_pyomo.statement.files.problem_file import read_problem
from mitp_pyomo.tables.formats.writing import require_writable


def init(options: Namespace) -> Output:
    target: Path = options.target
    if target.exists() or target.is_symlink():
        raise ProblemError(f"cannot write {target}: it exists, and is never replaced")
    require_writable(target)
    paths = {path.resolve(): path for path in options.files}.values()
    tables = tables_in([block for path in paths for block in blocks_of(path)])
    if not (draft := draft_of(tables)).used:
        found = f"found {counted(len(tables), 'table')}, but no costs, supplies or demands"
        cause = "a table needs a column of labels, and numbers under a heading such as demand"
        raise ProblemError(f"{', '.join(map(str, paths))}: {found}; {cause}")
    text = problem_text(draft, target.parent)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise ProblemError(f"cannot write {target}: {error.strerror}") from None
    guesses = [line.strip().removeprefix(GUESS) for line in text.splitlines() if GUESS in line]
    doubts = draft.lacks + _doubts_about(target)
    lines = [f"wrote {target}, from {counted(len(tables), 'table')}"]
    lines += [f"  guess: {guess}" for guess in guesses]
    lines += [f"  not used: {numbers.title}" for numbers in draft.unused]
    lines += [f"  still to settle: {doubt}" for doubt in doubts]
    lines.append(f"Read it, and then run: {shlex.join(['mitp', 'check', str(target)])}")
    facts = {"file": target, "tables": len(tables), "axes": draft.axes, "guesses": guesses}
    return Output(0, "\n".join(lines), facts | {"to_settle": doubts})


def _doubts_about(path: Path) -> list[str]:
    """What the reader says of the draft. The draft is kept, for the user to finish."""
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", DataWarning)
        warnings.simplefilter("ignore", UnicodeWarning)  # it was given when the file was first read
        try:
            read_problem(path)
        except ProblemError as error:
            return [*(str(warning.message) for warning in heard), str(error)]
    return [str(warning.message) for warning in heard]
