"""Small linear and whole-number programs in rational arithmetic, on the doubles as they stand."""

from fractions import Fraction
from math import ceil, floor, inf, lcm

FAR = 2**4000  # stands for a missing bound: far beyond any vertex that doubles can describe
MOST_NODES = 400


class TooHard(Exception):
    """Branch and bound gave up, so there is no exact answer to judge by."""


def rational(value):
    """The same number, as an int if it is whole, since those are much faster."""
    if value in (inf, -inf):
        return FAR if value > 0 else -FAR
    value = Fraction(value)
    return int(value) if value.denominator == 1 else value


def dot(first, second):
    return sum(rational(a) * rational(b) for a, b in zip(first, second, strict=True) if a and b)


class Exact:
    """Minimises cost @ x by the bounded dual simplex method, with Bland's rule.

    The variables are the cells and then the rows' totals. `tableau` gives each basic variable in
    terms of the others. The basis is kept, so solving again with other limits is quick.
    """

    def __init__(self, cost, matrix, lower, upper, integer=False):
        self.cost, self.integer = [rational(c) for c in cost], integer
        self.lower, self.upper = [rational(b) for b in lower], [rational(b) for b in upper]
        self.rows = [{j: rational(w) for j, w in enumerate(row) if w} for row in matrix]
        self.tableau = {len(cost) + i: dict(row) for i, row in enumerate(self.rows)}
        self.reduced = dict(enumerate(self.cost))

    def totals(self, x):
        return [dot(row.values(), [x[j] for j in row]) for row in self.rows]

    def solve(self, low, high):
        """The status and the optimum, with these limits on the rows."""
        low, high = [*self.lower, *map(rational, low)], [*self.upper, *map(rational, high)]
        best = self._search(low, high) if self.integer else self._relaxed(low, high)[0]
        if best is None:
            return "infeasible", None
        return ("unbounded", None) if best**2 > FAR else ("optimal", best)

    def _search(self, low, high):
        cells = range(len(self.cost))
        for j, row in enumerate([*({j: 1} for j in cells), *self.rows]):
            parts = lcm(*(w.denominator for w in row.values()))  # totals are multiples of 1/parts
            low[j] = _quotient(ceil(low[j] * parts), parts)
            high[j] = _quotient(floor(high[j] * parts), parts)
        best, nodes = None, [(low, high)]
        for _ in range(MOST_NODES):
            if not nodes:
                return best
            low, high = nodes.pop()
            value, x = self._relaxed(low, high)
            if value is None or (best is not None and value >= best):
                continue
            j = next((j for j in cells if x[j].denominator > 1), None)
            if j is None:
                best = value
            else:
                nodes.append(([*low[:j], ceil(x[j]), *low[j + 1 :]], high))
                nodes.append((low, [*high[:j], floor(x[j]), *high[j + 1 :]]))
        raise TooHard

    def _relaxed(self, low, high):
        if any(a > b for a, b in zip(low, high, strict=True)):
            return None, None
        x = {
            j: high[j] if d < 0 or (d == 0 and low[j] == -FAR) else low[j]
            for j, d in self.reduced.items()
        }
        for i, row in self.tableau.items():
            x[i] = sum(w * x[j] for j, w in row.items() if x[j])
        while True:
            out = next((i for i in sorted(self.tableau) if not low[i] <= x[i] <= high[i]), None)
            if out is None:
                return sum(c * x[j] for j, c in enumerate(self.cost) if x[j]), x
            rise = x[out] < low[out]
            ratios = [
                (abs(_quotient(self.reduced[j], w)), j)
                for j, w in self.tableau[out].items()
                if x[j] != (high[j] if (w > 0) == rise else low[j])
            ]
            if not ratios:
                return None, None
            into = min(ratios)[1]
            step = _quotient((low[out] if rise else high[out]) - x[out], self.tableau[out][into])
            x[into] += step
            for i, row in self.tableau.items():
                if into in row:
                    x[i] += step * row[into]
            self._pivot(out, into)

    def _pivot(self, out, into):
        old = self.tableau.pop(out)
        pivot = old.pop(into)
        new = {j: _quotient(-w, pivot) for j, w in old.items()} | {out: _quotient(1, pivot)}
        for row in [*self.tableau.values(), self.reduced]:
            if factor := row.pop(into, 0):
                for j, w in new.items():
                    row[j] = row.get(j, 0) + factor * w
                    if not row[j] and row is not self.reduced:
                        del row[j]
        self.reduced.setdefault(out, 0)
        self.tableau[into] = new


def _quotient(a, b):
    return a * b if b in (1, -1) else rational(Fraction(a) / b)
