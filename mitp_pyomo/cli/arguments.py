"""The command's arguments and help."""

from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mitp_pyomo.cli import commands
from mitp_pyomo.cli.init import init
from mitp_pyomo.core.tolerance import DEFAULT
from mitp_pyomo.results.settings import METHODS
from mitp_pyomo.version import __version__

_ABOUT = """\
a problem file:
  axes = ["plant", "market"]
  cost = "cost.csv"          # a column for each axis, and one of values

  [[margin]]
  name = "supply"
  per = ["plant"]
  at_most = "supply.csv"     # or at_least, or equals; a file or a number

exit status:
  0  an optimum, a certificate that holds, or another answer
  1  no optimum (infeasible, unbounded or stopped), or a certificate that fails
  2  bad input, or with --strict a warning about the data
"""
_OPTIONS: dict[str, dict[str, Any]] = {
    "--out": {"type": Path, "metavar": "FILE", "help": "write the table as .csv or .xlsx"},
    "--report": {"type": Path, "metavar": "FILE", "help": "write a report as .html or .xlsx"},
    "--certificate": {"type": Path, "metavar": "FILE", "help": "write the certificate as JSON"},
    "--plot": {"type": Path, "metavar": "FILE", "help": "draw the plan, as .png, .svg or .pdf"},
    "--plot-axes": {"nargs": "+", "metavar": "AXIS", "help": "the one or two axes to draw it by"},
    "--time-limit": {
        "type": float,
        "metavar": "SECONDS",
        "help": "stop then, with the best answer so far",
    },
    "--method": {
        "choices": METHODS,
        "default": "auto",
        "help": "direct gives HiGHS the whole problem",
    },
    "--tolerance": {
        "type": float,
        "default": DEFAULT,
        "help": "how far limits that are not whole numbers may give (default: %(default)g)",
    },
    "--margin": {
        "action": "append",
        "metavar": "NAME[=PRICE]",
        "help": "a margin that may move, and its price per unit; may be repeated (default: all)",
    },
    "--keep-zeros": {"action": "store_true", "help": "leave limits of 0 alone, as in balances"},
    "--scenario": {"metavar": "NAME", "help": "work on this [[scenario]] of the file"},
    "--strict": {"action": "store_true", "help": "make each warning about the data an error"},
    "--json": {"action": "store_true", "help": "print one JSON object instead of text"},
}


def parser() -> ArgumentParser:
    main = ArgumentParser(
        prog="mitp",
        description="Solve, check and repair multi-index transportation problems.",
        epilog=_ABOUT,
        formatter_class=RawDescriptionHelpFormatter,
    )
    main.add_argument("--version", action="version", version=__version__)
    choices = main.add_subparsers(required=True, metavar="COMMAND", title="commands")

    def command(run: Callable[..., Any], about: str, options: str) -> ArgumentParser:
        subparser = choices.add_parser(
            run.__name__, help=about, description=about, allow_abbrev=False
        )
        subparser.add_argument(
            "file", type=Path, metavar="FILE", help="the problem, as a TOML file"
        )
        one_problem = ["--scenario"] * (run is not commands.compare)
        for option in (*options.split(), *one_problem, "--strict", "--json"):
            subparser.add_argument(option, **_OPTIONS[option])
        subparser.set_defaults(run=run)
        return subparser

    about = "find the tables in CSV files and workbooks, and write a first problem file"
    drafting = choices.add_parser("init", help=about, description=about, allow_abbrev=False)
    drafting.add_argument("files", type=Path, nargs="+", metavar="FILES", help=".csv or .xlsx")
    about = "the problem file to write, which must not exist (default: %(default)s)"
    drafting.add_argument(
        "--out", dest="target", type=Path, default="problem.toml", metavar="FILE", help=about
    )
    for option in ("--strict", "--json"):
        drafting.add_argument(option, **_OPTIONS[option])
    drafting.set_defaults(run=init)
    solving = "--out --report --certificate --plot --plot-axes --time-limit --method --tolerance"
    command(commands.solve, "find the best plan, or say why there is none", solving)
    command(
        commands.compare,
        "solve each [[scenario]], and put them side by side",
        "--report --time-limit",
    )
    command(
        commands.check,
        "show what was read, and ask the theorems if there is a plan",
        "--certificate --tolerance",
    )
    verify = command(
        commands.verify, "check a saved certificate against the problem", "--tolerance"
    )
    verify.add_argument(
        "saved", type=Path, metavar="CERTIFICATE", help="a JSON file from --certificate"
    )
    command(
        commands.repair,
        "find the least change of limits that makes it feasible",
        "--margin --keep-zeros --time-limit --out",
    )
    command(commands.bounds, "find the least and greatest value of each cell", "--out")
    return main
