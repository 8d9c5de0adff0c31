"""The `[[scenario]]` sections of a problem file, as changed copies of its problem."""

from typing import Any

from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.changes import changed_arguments
from mitp_pyomo.statement.files.document import BASE
from mitp_pyomo.statement.files.problem_file import Reader
from mitp_pyomo.statement.problem import Problem, formulation_of
from mitp_pyomo.tables.formats.sheets import as_text


def all_scenarios(reader: Reader, base: Problem) -> dict[str, Problem]:
    """The problem as the file states it, and then each scenario."""
    sections = reader.document.scenarios()
    if not sections:
        raise reader.document.error("", "there is no [[scenario]] to compare the problem with")
    return {BASE: base} | {name: _changed(reader, base, name, sections[name]) for name in sections}


def one_scenario(reader: Reader, base: Problem, name: str) -> Problem:
    sections = reader.document.scenarios()
    if name not in (BASE, *sections):
        hint = suggestion(name, sections) or f"; the file has {', '.join([BASE, *sections])}"
        raise reader.document.error("", f"there is no scenario {name!r}{hint}")
    return _changed(reader, base, name, sections.get(name, []))


def _changed(reader: Reader, problem: Problem, name: str, changes: list[dict[str, Any]]) -> Problem:
    """Only the end state is checked, since one change may need the next to make sense."""
    stated, changed = formulation_of(problem).stated, dict[str, Any]()
    try:
        for change in changes:
            where = {
                axis: [
                    _label(reader, axis, x) for x in (each if isinstance(each, list) else [each])
                ]
                for axis, each in change.get("where", {}).items()
            }
            ways = {way: change.get(way) for way in ("to", "times", "plus")}
            changed |= changed_arguments(
                vars(problem) | changed, stated, change["what"], where, **ways
            )
        return problem.replace(**changed) if changed else problem
    except ProblemError as error:
        raise reader.document.scenario_error(name, str(error)) from None


def _label(reader: Reader, axis: str, given: Any) -> Any:
    """The label that a table would take this for, as the 3 of a file is the `"3"` of a CSV."""
    if (labels := reader.labels.get(axis)) is None or isinstance(given, dict | list):
        return given
    for candidates in (labels, *labels.twins):
        if (label := candidates.find(as_text(given))) is not None:
            return label
    return given
