"""Compares the units and scales of a problem's tables. Nothing is ever converted."""

from collections.abc import Sequence

from mitp_pyomo.statement.files.sources import Source
from mitp_pyomo.tables.values.units import agree, converts, scale_in_heading

_METRIC = (
    {"g", "kg", "t", "kt"},
    {"l", "hl", "m3"},
)  # in each, one is a power of ten times another


def question_units(sources: Sequence[Source]) -> None:
    """The terms of one sum must agree, and so must limits on the same amounts."""
    limits = [source for source in sources if source.counts_cells]
    unscaled_limits = [source for source in limits if not converts(source.request.times)]
    for source in unscaled_limits:
        _question_scale(source, unscaled_limits)
        _question_multiples(
            source, [s for s in sources if s in unscaled_limits or s.place == "cost"]
        )
    for source in (source for source in limits if source.request.times != 1):
        source.entries.question_units_along(
            [axis for axis in source.entries.labels if all(axis in o.request.axes for o in limits)]
        )
    first: dict[tuple[str, bool], Source] = {}  # the table that the others of its kind must match
    for source in sources:
        if not source.entries.unit or "times" in source.options:
            continue
        amounts = "limits" if source.counts_cells else source.place
        is_written = bool(source.entries.numbers.written)
        # A unit in a cell's text is sure. One in a heading or a format may be about something else.
        for surely in (True, False) if is_written else (False,):
            other = first.setdefault((amounts, surely), source)
            if not agree(source.entries.unit, other.entries.unit):
                cause = (
                    f"its numbers are in {source.entries.unit!r}, and those of "
                    f"{other.sheet.place.name} in {other.entries.unit!r}; "
                    "set times = ... to convert, or 1 if they agree"
                )
                if surely:
                    raise source.sheet.error(cause)
                source.sheet.place.warn(source.sheet.line, cause)


def _question_scale(source: Source, unscaled_limits: Sequence[Source]) -> None:
    """Warn if its heading has a scale, such as `('000)`, that another limit's heading lacks."""
    if scale := scale_in_heading(source.entries.heading):
        for other in unscaled_limits:
            if scale_in_heading(other.entries.heading) != scale:
                source.sheet.place.warn(
                    source.sheet.line,
                    f"{source.entries.heading!r} has a scale that {other.sheet.place.name} does "
                    "not; set times = ... to convert, or 1 if they agree",
                )
                return


def _question_multiples(limit: Source, others: Sequence[Source]) -> None:
    """A cost per t beside limits in kg; or such limits with a `times` that cannot convert them."""
    words = set(limit.entries.unit.split())
    for other in (other for other in others if not converts(other.request.times)):
        if other.place != "cost" and limit.request.times is None:
            continue  # `question_units` compares plain limits
        other_words = set(other.entries.unit.split())
        if any(words & kind and other_words & kind - words for kind in _METRIC):
            cause = (
                f"its numbers are in {limit.entries.unit!r}, and those of {other.sheet.place.name} "
                f"in {other.entries.unit.replace(' ', '/')!r}; set times = ... to convert"
            )
            limit.sheet.place.warn(limit.sheet.line, f"{cause}, or 1 if they agree")
            return
