"""What each subcommand does."""

import io
import re
import sys
from argparse import Namespace
from collections.abc import Collection
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mitp_pyomo import api
from mitp_pyomo.analysis.cell_bounds import cell_bounds
from mitp_pyomo.analysis.presolving import presolve
from mitp_pyomo.analysis.repair import HEADER, STOPPED
from mitp_pyomo.certificates.certificate import Certificate
from mitp_pyomo.certificates.names import amount, counted
from mitp_pyomo.certificates.proof import Kind
from mitp_pyomo.cli import account
from mitp_pyomo.cli.output import Output
from mitp_pyomo.errors import ProblemError
from mitp_pyomo.extras import require
from mitp_pyomo.reports import summary
from mitp_pyomo.reports.files import report_bytes, require_report
from mitp_pyomo.reports.findings import ReportContents
from mitp_pyomo.reports.listings import Listing
from mitp_pyomo.reports.plots import plotted_axes
from mitp_pyomo.results import comparison
from mitp_pyomo.results.result import Status
from mitp_pyomo.statement.files.document import Document
from mitp_pyomo.statement.files.problem_file import Reader
from mitp_pyomo.statement.files.scenarios import all_scenarios, one_scenario
from mitp_pyomo.statement.problem import Problem, inputs_of, program_of
from mitp_pyomo.tables.formats.decoding import decode, read_bytes
from mitp_pyomo.tables.formats.writing import require_apart, require_writable

_OUTPUTS = ("out", "certificate", "plot", "report")
_UNDECIDED = "undecided: the quick checks found neither a plan nor a conflict; mitp solve decides"
_PICTURES = (".png", ".svg", ".pdf")


def solve(options: Namespace) -> Output:
    problem = _problem(options)
    if options.plot is not None:
        if options.plot.suffix.lower() not in _PICTURES:
            raise ProblemError(f"--plot needs a file that ends in one of {', '.join(_PICTURES)}")
        require("matplotlib", "plot")
        plotted_axes(program_of(problem).array.axes, options.plot_axes)
    if options.report is not None:
        require_report(options.report)
    result = api.solve(
        problem,
        time_limit=options.time_limit,
        tolerance=options.tolerance,
        method=options.method,
        progress=True,
    )
    lines = [f"status: {result.status}"]
    if result.objective is not None:
        lines.append(f"{'objective' if problem.maximize else 'cost'}: {amount(result.objective)}")
    if result.status is not Status.OPTIMAL or result.duals is None:
        lines.append(result.reason)
    facts = {
        key: getattr(result, key)
        for key in ("status", "objective", "bound", "decided_by", "reason")
    }
    output = Output(
        int(result.status is not Status.OPTIMAL),
        "\n".join(lines),
        facts
        | {"stats": asdict(result.stats)}
        | (_details(replace(result._findings, bare_labels=True)) if options.json else {}),
        _header(problem.axes, "value"),
        None
        if result.plan is None
        else [(*labels, value) for labels, value in result.plan.items()],
        files=_saved(options, result.certificate),
    )
    if options.plot is not None and result.plan is not None:
        picture = io.BytesIO()
        result.plot(options.plot_axes).savefig(picture, format=options.plot.suffix[1:].lower())
        output.files[options.plot] = picture.getvalue()
    if options.report is not None:
        output.files[options.report] = report_bytes(options.report, result._findings)
    if sys.stdout.isatty() and not options.json:
        output.screen = summary.text(
            result._findings, _where_else(options, result.plan is not None)
        )
    return output


def _details(findings: ReportContents) -> dict[str, Any]:
    return {
        "cost_parts": dict(findings.parts),
        "bottlenecks": _records(findings.bottlenecks),
        "missed": _records(findings.missed),
        "full_lanes": _records(findings.full_cells),
        "conflict": _records(findings.conflict),
        "margins": {name: _records(findings.margin(name)) for name in findings.uses},
    }


def _records(listing: Listing | None) -> list[dict[str, Any]]:
    if listing is None:
        return []
    labels = [heading for heading, _ in listing.texts]
    numbers = [heading for heading, _ in listing.numbers]
    keys = _header(
        labels, *(re.sub(r", %", "_percent", heading).replace(" ", "_") for heading in numbers)
    )
    return [dict(zip(keys, row, strict=True)) for row in listing.rows()]


def compare(options: Namespace) -> Output:
    """A scenario with no plan is an answer too, so only a stopped solve gives the status 1."""
    base, reader = _read(options)
    problems = all_scenarios(reader, base)
    if options.report is not None:
        require_report(options.report)
    found = comparison.compare(problems, time_limit=options.time_limit)
    compared, first = found._side_by_side, next(iter(found.results.values()))
    stopped = any(result.status is Status.TIME_LIMIT for result in found.results.values())
    output = Output(int(stopped), compared.text(_where_else(options, has_plan=False)), {})
    if options.report is not None:
        output.files[options.report] = report_bytes(options.report, compared)
    header = _header(base.axes, "change")
    for name, result in found.results.items() if options.json else ():
        findings, changes = result._findings, None
        if first.plan is not None and result.plan is not None:
            cells = found.difference(name).items()
            changes = [dict(zip(header, (*cell, change), strict=True)) for cell, change in cells]
        output.facts.setdefault("scenarios", []).append(
            {"name": name}
            | {key: getattr(result, key) for key in ("status", "objective", "bound", "reason")}
            | {"cost_parts": dict(findings.parts), "missed": _records(findings.missed)}
            | {"open": [{"margin": margin, "row": row} for margin, row in findings.open_rows]}
            | {"changes": changes}
        )
    return output


def _where_else(options: Namespace, has_plan: bool) -> str:
    if options.report is not None:
        return f"The full report is in {options.report}."
    hint = "For a full report, add --report NAME.html or NAME.xlsx."
    if not has_plan:
        return hint
    plan = "For the whole plan, add --out NAME.csv."
    return f"{f'The plan is in {options.out}.' if options.out else plan} {hint}"


def check(options: Namespace) -> Output:
    problem, reader = _read(options)
    finding = presolve(problem, tolerance=options.tolerance)
    facts = {key: getattr(finding, key) for key in ("verdict", "decided_by", "reason")}
    facts |= account.facts(reader)
    verdict = _UNDECIDED if finding.verdict is Kind.UNDECIDED else str(finding)
    status, text = int(finding.verdict is Kind.INFEASIBLE), f"{verdict}\n\n{account.text(facts)}"
    return Output(status, text, facts, files=_saved(options, finding.certificate))


def verify(options: Namespace) -> Output:
    problem, text = _problem(options), decode(options.saved, read_bytes(options.saved), None)
    try:
        certificate = Certificate.from_json(text)
    except ProblemError as error:
        raise ProblemError(f"{options.saved}: {error}") from None
    report = api.verify(problem, certificate, tolerance=options.tolerance)
    verdict = f"verified: {certificate.kind}" if report else "rejected"
    facts = {"valid": report.valid, "reason": report.reason, "kind": certificate.kind}
    return Output(int(not report), f"{verdict}\n{report}", facts)


def repair(options: Namespace) -> Output:
    prices = None if options.margin is None else dict(map(_priced, options.margin))
    limits = {"keep_zeros": options.keep_zeros, "time_limit": options.time_limit}
    fixed = api.repair(_problem(options), prices, **limits)
    changes = counted(len(fixed.changes), "change")
    text = f"{changes} would make it feasible; total: {amount(fixed.total)}"
    text = text if fixed.changes else str(fixed)
    text += f"\n{STOPPED}" * (not fixed.is_least)
    return Output(
        0,
        text,
        {"total": fixed.total, "is_least": fixed.is_least},
        HEADER,
        fixed._rows(),
        "changes",
    )


def bounds(options: Namespace) -> Output:
    problem = _problem(options)
    lower, upper = cell_bounds(problem)
    rows = [
        (*cell, low, high)
        for (cell, low), (_, high) in zip(lower.items(), upper.items(), strict=True)
    ]
    pinned = sum(row[-2] == row[-1] for row in rows)
    text = f"{counted(len(rows), 'cell')}, of which {pinned:,} can take only one value"
    return Output(0, text, {}, _header(problem.axes, "lower", "upper"), rows, "bounds")


def _problem(options: Namespace) -> Problem:
    return _read(options)[0]


def _read(options: Namespace) -> tuple[Problem, Reader]:
    outputs = [path for name in _OUTPUTS if (path := getattr(options, name, None)) is not None]
    for path in outputs:
        require_writable(path)
    problem = (reader := Reader(Document(options.file))).problem()
    require_apart(outputs, inputs_of(problem))
    if (name := getattr(options, "scenario", None)) is not None:
        problem = one_scenario(reader, problem, name)
    return problem, reader


def _header(axes: Collection[str], *names: str) -> list[str]:
    """The axes and then these headings, each with a `_` added if an axis has its name."""
    return [*axes, *(f"{name}_" if name in axes else name for name in names)]


def _saved(options: Namespace, certificate: Certificate | None) -> dict[Path, bytes]:
    if options.certificate is None or certificate is None:
        return {}
    return {options.certificate: certificate.to_json().encode()}


def _priced(argument: str) -> tuple[str, float]:
    """`NAME=PRICE` from `--margin` as a pair. A bare name has the price 1."""
    name, equals, price = argument.rpartition("=")
    try:
        return (name, float(price)) if equals else (argument, 1.0)
    except ValueError:
        raise ProblemError(f"--margin {argument}: the price {price!r} is not a number") from None
