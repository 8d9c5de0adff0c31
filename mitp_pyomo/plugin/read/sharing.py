"""Puts the terms of shared subexpressions into the expressions that mention them.

Multiples are passed down from the expressions to their parts, which is fast while few expressions
reach a part. A part that many reach is instead summed up once, from below, and then copied.
"""

from collections import Counter, defaultdict

import numpy as np

from mitp_pyomo.core.arrays import Array, runs
from mitp_pyomo.plugin.read.entries import CANCELLED, Entries
from mitp_pyomo.runtime import clock

_FEW_OWNERS = 8  # passing multiples down costs up to this many times the size of the graph


class SharedParts:
    """By each link, node `rows[k]` holds `values[k]` times the shared part `columns[k]`.

    Nodes below `expression_count` are the expressions. In `order`, a part follows all its parents.
    """

    def __init__(self, links: Entries, expression_count: int) -> None:
        self._expression_count = expression_count
        self.mentions: dict[int, list[tuple[int, float]]] = defaultdict(list)
        children = defaultdict(list)
        for parent, part, scale in zip(
            links.rows.tolist(), links.columns.tolist(), links.values.tolist(), strict=True
        ):
            self.mentions[part].append((parent, scale))
            if parent >= expression_count:
                children[parent].append(part)
        waiting = Counter(part for parts in children.values() for part in parts)
        self.order = [part for part in self.mentions if part not in waiting]
        for parent in self.order:
            for part in children.get(parent, ()):
                waiting[part] -= 1
                if not waiting[part]:
                    self.order.append(part)

    def expanded(self, terms: Entries) -> Entries:
        """From the terms that each node holds directly, all the terms of each expression."""
        multiples, summed = self._multiples()
        width, count = int(terms.columns.max(initial=0)) + 1, self._expression_count
        terms = Entries.joined([terms[terms.rows < count], _product(multiples, _by_row(terms))])
        found, terms = [terms[terms.rows < count]], _by_row(terms[terms.rows >= count])
        inner: dict[int, list[tuple[Entries, float]]] = defaultdict(list)
        for part, owners in reversed(summed.items()):
            pieces = [terms.of_row(part)]
            pieces += [Entries(e.rows, e.columns, e.values * m) for e, m in inner.pop(part, ())]
            whole = Entries.joined(pieces)
            whole = Entries(0 * whole.rows, whole.columns, whole.values).summed(width)
            for owner, multiple in owners.items():
                if owner >= count:
                    inner[owner].append((whole, multiple))
            uses = [(owner, 0, multiple) for owner, multiple in owners.items() if owner < count]
            found.append(_product(_entries(uses), whole))
        return Entries.joined(found)

    def _multiples(self) -> tuple[Entries, dict[int, dict[int, float]]]:
        """Each part's multiple in its owners, and that of each part that is summed up once.

        An owner is an expression, or a part that is summed up once, which also owns itself.
        """
        passed: dict[int, dict[int, float]] = {}
        summed = {}
        for part in self.order:
            clock.check()
            owners: dict[int, float] = {}
            for parent, scale in self.mentions[part]:
                for owner, multiple in (
                    passed[parent].items() if parent in passed else [(parent, 1)]
                ):
                    term = scale * multiple
                    total = owners.get(owner, 0.0) + term
                    owners[owner] = 0.0 if abs(total) < 2 * CANCELLED * abs(term) else total
            if len(owners) > _FEW_OWNERS:
                summed[part], owners = owners, {part: 1.0}
            passed[part] = owners
        multiples = [(owner, part, m) for part in passed for owner, m in passed[part].items()]
        return _entries(multiples), summed


def _entries(triples: list[tuple[int, int, float]]) -> Entries:
    rows, columns, values = np.array(triples, dtype=float).reshape(-1, 3).T
    return Entries(rows.astype(np.int64), columns.astype(np.int64), values)


def _by_row(entries: Entries) -> Entries:
    return entries[np.argsort(entries.rows, kind="stable")]


def _product(left: Entries, right: Entries) -> Entries:
    """The matrix product, with repeats not added up. `right` must be in order of row."""
    starts: Array = np.searchsorted(right.rows, left.columns)
    sizes = np.searchsorted(right.rows, left.columns, side="right") - starts
    right = right[runs(starts, sizes)]
    return Entries(
        np.repeat(left.rows, sizes), right.columns, np.repeat(left.values, sizes) * right.values
    )
