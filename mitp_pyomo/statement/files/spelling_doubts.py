"""Finds labels that may be misspellings of others."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.statement.files.group_sources import GroupSource
from mitp_pyomo.statement.files.sources import MOST_WARNINGS, Source
from mitp_pyomo.tables.formats.sheets import Place, as_text, toml
from mitp_pyomo.tables.layout.labels import (
    Labels,
    alike,
    loose,
    whole,
)

_MOST_TYPOS = 10  # with more pairs, names that are alike are the rule in these data


def misspellings(
    axis: str, labels: Labels, sources: Sequence[Source], places: list[Array], lone: Array
) -> Iterator[tuple[Source, int, str]]:
    """Labels that one table alone has, and that are a letter away from another table's."""
    has = [set(positions.tolist()) for positions in places]
    seen = set[int]()
    for pair in alike([whole(loose(str(label))) for label in labels.all]):
        for odd, usual in (pair, pair[::-1]):
            others = [n for n, present in enumerate(has) if usual in present and odd not in present]
            if not lone[odd] or not others or odd in seen:
                continue
            seen.update(pair)
            number = next(n for n, present in enumerate(has) if odd in present)
            source, other = sources[number], sources[others[0]]
            cause = (
                f"only this table has the {axis} {labels.all[odd]!r}, and {other.sheet.place.name} "
                f"has {labels.all[usual]!r}; {_renaming(axis, labels.all[odd], labels.all[usual])}"
            )
            yield source, int((places[number] == odd).argmax()), cause
            break


def question_rare_spellings(axis: str, source: Source) -> None:
    """Where lines repeat their labels and no other table has them, a typo is a label seen once."""
    column = source.entries.labels[axis].distinct
    counts = np.bincount(column.codes)
    if len(source.entries.labels) == 1 and (source.request.adds_up or counts.max(initial=0) > 1):
        pairs = alike([whole(loose(as_text(cell))) for cell in column.cells])
        rare = [
            sorted(p, key=lambda n: (counts[n], -n)) for p in pairs if counts[list(p)].min() == 1
        ]
        if 0 < len(rare) <= _MOST_TYPOS:
            odd, usual = (column.cells[number] for number in rare[0])
            cause = f"only this line has the {axis} {odd!r}, which is like {usual!r}"
            source.warn_of_label(axis, rare[0][0], f"{cause}; {_renaming(axis, odd, usual)}")


def question_nodes(
    ends: tuple[str, str], labels: Mapping[str, Labels], sources: Sequence[Source]
) -> None:
    """A node at only one end of the arcs, with no amount of its own, lets nothing through."""
    if all(labels[axis].declared for axis in ends):
        return
    tails, heads = ({as_text(label) for label in labels[axis].all} for axis in ends)
    nodes = Labels(sorted(tails | heads))
    is_dead_end = np.array([(node in tails) != (node in heads) for node in nodes.all])
    for source in sources:
        for axis in source.minus.keys() & source.entries.labels.keys() & set(ends):
            places = nodes.positions(list(map(as_text, source.entries.labels[axis].distinct.cells)))
            is_dead_end[places[places >= 0]] = False
    pairs = alike([whole(loose(node)) for node in nodes.all]) if is_dead_end.any() else ()
    suspects = (sorted(pair, key=lambda n: (not is_dead_end[n], -n)) for pair in pairs)
    for odd, usual in islice((pair for pair in suspects if is_dead_end[pair[0]]), MOST_WARNINGS):
        odd_name, usual_name = nodes.all[odd], nodes.all[usual]
        axis = ends[odd_name not in tails]
        cause = f"nothing can pass through {odd_name!r}, which is at only one end of the arcs and"
        Place(labels[axis].origin).warn(
            -1, f"{cause} is like {usual_name!r}; {_renaming(axis, odd_name, usual_name)}"
        )


def question_group(group: GroupSource, labels: Labels, sources: Sequence[Source]) -> None:
    """A misspelt group has one member, and no table of limits names it."""
    sizes = group.sizes
    is_rare = np.array([sizes[label] == 1 for label in labels.all], dtype=bool)
    for source in (source for source in sources if group.name in source.entries.labels):
        places = labels.positions(source.entries.labels[group.name].distinct.cells)
        is_rare[places[places >= 0]] = False
    pairs = alike([whole(loose(as_text(label))) for label in labels.all]) if is_rare.any() else ()
    suspects = [sorted(pair, key=lambda n: (not is_rare[n], -n)) for pair in pairs]
    suspects = [pair for pair in suspects if is_rare[pair[0]]]
    if 0 < len(suspects) <= _MOST_TYPOS:
        odd, usual = (as_text(labels.all[number]) for number in suspects[0])
        cause = f"only one {group.of} is in the {group.name} {odd!r}, which is like {usual!r}"
        key = f", or set rename = {toml({group.name: {odd: usual}})}" * bool(group.source)
        group.place.warn(-1, f"{cause}; if they are the same, spell them alike{key}")


def _renaming(axis: str, odd: object, usual: object) -> str:
    key = toml({axis: {as_text(odd): as_text(usual)}})
    return f"if they are the same, set rename = {key}; if not, list the labels in [axes]"
