"""Puts the terms of shared subexpressions ("parts") into the expressions that mention them.

There are two ways to do it. Going down, each expression works out what multiple of each part it
holds, which is fast while few expressions reach a part. A part that many reach is instead collected
once, going up, into one term for each variable, and those terms are then copied.
"""

from collections import Counter, defaultdict

import numpy as np

from mitp_pyomo.core.arrays import Array
from mitp_pyomo.core.matrix import Matrix
from mitp_pyomo.plugin.read.entries import CANCELLED, transposed_from_terms
from mitp_pyomo.runtime import clock

_FEW_OWNERS = 8  # passing multiples down costs up to this many times the size of the graph

# Three arrays of one length: owner k holds `multiples[k]` times item k, which is a variable or a
# node of the expression graph. They are in the order owners, items, multiples.
Holdings = tuple[Array, Array, Array]
_MultipleByOwner = dict[int, float]


def concatenated(pieces: list[Holdings]) -> Holdings:
    owners, items, multiples = map(np.concatenate, zip(*pieces, strict=True))
    return owners, items, multiples


def selected(holdings: Holdings, chosen: Array) -> Holdings:
    owners, items, multiples = holdings
    return owners[chosen], items[chosen], multiples[chosen]


class SharedParts:
    """`links` says which nodes hold which shared parts.

    Nodes are numbered below `node_count`, and those below `expression_count` are the expressions.
    `order` is topological: a part follows all its parents.
    """

    def __init__(self, links: Holdings, expression_count: int, node_count: int) -> None:
        self._expression_count, self._node_count = expression_count, node_count
        self.mentions: dict[int, list[tuple[int, float]]] = defaultdict(list)
        children = defaultdict(list)
        for parent, part, scale in zip(*(array.tolist() for array in links), strict=True):
            self.mentions[part].append((parent, scale))
            if parent >= expression_count:
                children[parent].append(part)
        # Kahn's algorithm: a part is appended once its last parent has been visited.
        waiting = Counter(part for parts in children.values() for part in parts)
        self.order = [part for part in self.mentions if part not in waiting]
        for parent in self.order:
            for part in children.get(parent, ()):
                waiting[part] -= 1
                if not waiting[part]:
                    self.order.append(part)

    def expanded(self, terms: Holdings) -> Holdings:
        """From the terms that each node holds directly, all the terms of each expression."""
        count = self._expression_count
        (owners, parts, multiples), collected = self._multiples()
        passed_up = _copies(self._by_node(terms)[parts], owners, multiples)
        terms = concatenated([selected(terms, terms[0] < count), passed_up])
        if not collected:
            return terms
        totals = self._collect(self._by_node(selected(terms, terms[0] >= count)), collected)
        owners, parts, multiples = _as_arrays(dict(reversed(collected.items())))
        owners, parts, multiples = selected((owners, parts, multiples), owners < count)
        copied = _copies(totals[parts], owners, multiples)
        return concatenated([selected(terms, terms[0] < count), copied])

    def _collect(self, direct: Matrix, collected: dict[int, _MultipleByOwner]) -> Matrix:
        """Column p has all of part p, with one term for each variable. Inner parts come first."""
        totals: list[Holdings] = []
        from_inner: dict[int, list[Holdings]] = defaultdict(list)
        for part, multiple_in in reversed(collected.items()):
            terms = direct[part : part + 1]
            pieces = [(terms.owners, terms.rows, terms.weights), *from_inner.pop(part, ())]
            total = transposed_from_terms(*concatenated(pieces), 1)
            totals.append((np.full(len(total.rows), part), total.rows, total.weights))
            for owner, multiple in multiple_in.items():
                if owner >= self._expression_count:
                    from_inner[owner].append((total.owners, total.rows, total.weights * multiple))
        return self._by_node(concatenated(totals))

    def _by_node(self, terms: Holdings) -> Matrix:
        """Column n has the terms of node n. A variable may come more than once in it."""
        nodes, variables, coefficients = terms
        order = np.argsort(nodes, kind="stable")
        counts = np.bincount(nodes, minlength=self._node_count)
        return Matrix(counts, variables[order], coefficients[order])

    def _multiples(self) -> tuple[Holdings, dict[int, _MultipleByOwner]]:
        """Each part's multiple in its owners; and apart, that of each part that is collected.

        An owner is an expression or a collected part. In the first answer, a collected part has
        only itself as its owner.
        """
        passed: dict[int, _MultipleByOwner] = {}
        collected = {}
        for part in self.order:
            clock.check()
            multiple_in: _MultipleByOwner = {}
            for parent, scale in self.mentions[part]:
                of_parent = passed[parent].items() if parent in passed else [(parent, 1)]
                for owner, multiple in of_parent:
                    term = scale * multiple
                    total = multiple_in.get(owner, 0.0) + term
                    multiple_in[owner] = 0.0 if abs(total) < 2 * CANCELLED * abs(term) else total
            if len(multiple_in) > _FEW_OWNERS:
                collected[part], multiple_in = multiple_in, {part: 1.0}
            passed[part] = multiple_in
        return _as_arrays(passed), collected


def _as_arrays(by_part: dict[int, _MultipleByOwner]) -> Holdings:
    triples = [(owner, part, m) for part in by_part for owner, m in by_part[part].items()]
    owners, items, multiples = np.array(triples, dtype=float).reshape(-1, 3).T
    return owners.astype(np.int64), items.astype(np.int64), multiples


def _copies(parts: Matrix, owners: Array, multiples: Array) -> Holdings:
    """The terms that give `owners[k]` the column k of `parts`, times `multiples[k]`."""
    return parts.spread(owners), parts.rows, parts.spread(multiples) * parts.weights
