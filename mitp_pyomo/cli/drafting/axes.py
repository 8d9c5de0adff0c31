"""Matches the labels of one table with those of another, and names the axes that they make."""

from collections import Counter
from collections.abc import Sequence

from mitp_pyomo.cli.drafting.shapes import LabelSet, Numbers
from mitp_pyomo.cli.drafting.spellings import paired
from mitp_pyomo.cli.drafting.words import as_name, role_of

_SHARED = 0.5  # of the shorter list of labels: with this many in common, two lists are one axis
_NO_NAMES = ("", "row_labels", "name", "id", "code", "column")


def name_axes(found: Sequence[Numbers]) -> set[str]:
    """Give each set of labels its `axis`. Returns the axes that several tables have."""
    axes: list[dict[Numbers, LabelSet]] = []
    for numbers in sorted(found, key=lambda n: (n.role != "cost", -len(n.labels))):
        for labels in numbers.labels:
            # Where plants and markets have the same labels, a demand is for the later of the two.
            free = [axis for axis in axes if numbers not in axis]
            free = free[::-1] if numbers.role == "demand" else free
            best = max(free, key=lambda axis: _likeness(numbers, labels, axis), default=None)
            if best is None or not _likeness(numbers, labels, best):
                axes.append(best := {})
            best[numbers] = labels
    names = list[str]()
    for number, axis in enumerate(axes):
        names.append(name := _name(list(axis.values()), number, names))
        for labels in axis.values():
            labels.axis = name
    tables = [{numbers.table for numbers in axis} for axis in axes]
    return {name for name, having in zip(names, tables, strict=True) if len(having) > 1}


def _likeness(numbers: Numbers, labels: LabelSet, axis: dict[Numbers, LabelSet]) -> float:
    """0 if they are not one axis. Otherwise it is more for the same heading and the same labels."""
    known = set().union(*(other.spellings for other in axis.values()))
    common = len(labels.spellings & known)
    if common < _SHARED * min(len(labels.spellings), len(known)):
        common += len(
            paired(labels.spellings - known, known - labels.spellings, numbers.table.aliases)
        )
    name = as_name(labels.hint)
    is_named = name not in _NO_NAMES and any(name == as_name(o.hint) for o in axis.values())
    if not common or (common < _SHARED * min(len(labels.spellings), len(known)) and not is_named):
        return 0.0
    # A supply by town and a demand by town share a heading, and yet are at opposite ends.
    roles = {other.role for other in (numbers, *axis) if len(other.labels) == 1}
    is_named &= len(numbers.labels) > 1 or not {"supply", "demand"} <= roles
    return is_named + common / len(labels.spellings | known)


def _name(sets: list[LabelSet], number: int, taken: list[str]) -> str:
    """The heading that is used most, and otherwise that of the table with fewest axes."""
    hints = [labels.hint for labels in reversed(sets) if not labels.hint.startswith("column ")]
    usable = [as_name(hint) for hint in hints if role_of(hint) not in ("cost", "distance")]
    counts = Counter(name for name in usable if name not in (*_NO_NAMES, *taken))
    fallbacks = [("source", "destination", "item")[min(number, 2)], f"axis_{number + 1}"]
    return next(name for name in [*dict(counts.most_common()), *fallbacks] if name not in taken)
