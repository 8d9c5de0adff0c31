"""Periods that a table lists with no value. They stay on their axis, as time passes in them too."""

from mitp_pyomo.tables.formats.sheets import as_text
from mitp_pyomo.tables.layout.contents import is_remarks
from mitp_pyomo.tables.layout.entries import TableEntries
from mitp_pyomo.tables.layout.labels import Labels, may_be_total, pattern
from mitp_pyomo.tables.values.dates import is_period
from mitp_pyomo.tables.values.timelines import first_step_back


def learn_with_periods(entries: TableEntries, axis: str, labels: Labels, *, carried: bool) -> None:
    """Add a table's labels to an axis, and its empty periods in their places.

    The axis is `carried` if stock moves along it.
    """
    filled = list(map(as_text, entries.labels[axis].distinct.cells))
    listed, origin = list(map(as_text, entries.listed[axis])), entries.place.name
    empty = _empty_periods(listed, filled, carried) if len(listed) > len(filled) else set()
    if empty and entries.request.default is None:  # then nothing could stand for their values
        inner = listed[listed.index(filled[0]) : listed.index(filled[-1])] if filled else []
        if carried and entries.across and (skipped := [text for text in inner if text in empty]):
            cause = f"column {skipped[0]!r} is empty, so it is no {axis} and stock skips it"
            entries.place.warn(entries.across[1], f"{cause}; fill it in, or set default = ...")
        empty = set()
    kept, count = empty | set(filled), len(labels.all)
    listed = [text for text in listed if text in kept]
    # `filled` is in the order of each label's first value, so a gap can put a period late in it.
    in_place = bool(empty) or (carried and not first_step_back(listed, numbered=True))
    labels.learn(listed if in_place else filled, origin)
    for number in reversed(range(len(listed) - 1)) if count else ():
        if listed[number] in empty:
            place, following = labels.positions(listed[number : number + 2]).tolist()
            if place >= count and 0 <= following < place:
                labels.move(place, following)
                count += 1


def _empty_periods(listed: list[str], filled: list[str], carried: bool) -> set[str]:
    """Those that are spelled as the periods with values are. An empty `Notes` is none."""
    empty = set(listed) - set(filled)
    if all(map(is_period, filled or empty)):
        return set(filter(is_period, empty))
    if not carried:
        return set()
    if filled and all("0" in pattern(text) for text in filled):
        return {text for text in empty if "0" in pattern(text)}
    return {text for text in empty if not is_remarks(text) and not may_be_total(text)}
