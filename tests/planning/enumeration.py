"""A judge with no big M: one plain LP for each choice of open rows, written without the package."""

from itertools import product
from math import inf

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

UNLIMITED = 1e8  # a limit or a bound beyond this is left out, since no case comes near it


class HeldLP:
    """A case with the rows in `closed` closed, and the others open.

    `prices` has, by margin and row, the price of moving a limit. Only an open row has limits.
    """

    def __init__(self, case, closed, prices=None):
        self.sign, self.constant = -1 if case.maximize else 1, 0.0
        self.columns, self.rows = [], []
        cells = {
            cell: self._column(self.sign * cost, case.lower, case.upper[cell], case.integer)
            for cell, cost in case.cost.items()
        }
        for rows in case.margins:
            labels, arriving = case.row_labels(rows.per, rows.minus), {}
            for key in product(*labels):
                terms = {cells[cell]: weight for cell, weight in case.terms(rows, key)}
                is_open = (rows.name, key) not in closed
                if not is_open:
                    self.rows.append((dict(terms), 0, 0))
                elif rows.opening:
                    self.constant += rows.opening[key]
                if rows.carry:
                    along, cost, cap = rows.carry
                    at, sign = rows.per.index(along), -1 if "at_least" in rows.limits else 1
                    if later := labels[at][labels[at].index(key[at]) + 1 :]:
                        leaving = self._column(cost[key], 0, cap[key])
                        arriving[(*key[:at], later[0], *key[at + 1 :])] = leaving
                        terms[leaving] = sign
                    if key in arriving:
                        terms[arriving[key]] = -sign
                price = (prices or {}).get(rows.name, {}).get(key, inf)
                for sign in (1, -1):
                    if rows.penalty and rows.penalty[key] < inf:
                        terms[self._column(rows.penalty[key])] = sign
                    if is_open and price < inf:
                        terms[self._column(0, whole=case.integer, price=price)] = sign
                limits = {kind: numbers[key] * is_open for kind, numbers in rows.limits.items()}
                low = limits.get("at_least", limits.get("equals", -inf))
                self.rows.append((terms, low, limits.get("at_most", limits.get("equals", inf))))

    def _column(self, cost, lower=0, upper=inf, whole=False, price=0):
        self.columns.append((cost, price, lower, inf if upper > UNLIMITED else upper, whole))
        return len(self.columns) - 1

    def least_change(self):
        return self._least(1, inf)

    def optimum(self, most_change=inf):
        """In the case's own sense, and infinitely bad if there is no plan."""
        return self.sign * (self._least(0, most_change) + self.constant)

    def _least(self, objective, most_change):
        *objectives, lower, upper, whole = np.array(self.columns, dtype=float).T
        matrix = np.zeros((len(self.rows), len(lower)))
        for line, (terms, _, _) in zip(matrix, self.rows, strict=True):
            line[list(terms)] = list(terms.values())
        lows, highs = np.array([row[1:] for row in self.rows], dtype=float).T
        found = milp(
            objectives[objective],
            constraints=[
                LinearConstraint(matrix, lows, np.where(highs > UNLIMITED, inf, highs)),
                LinearConstraint(objectives[1], -inf, most_change),
            ],
            integrality=whole,
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        assert found.status in (0, 2), found.message
        return found.fun if found.status == 0 else inf


def choices(case):
    """Every set of rows that can be the closed ones."""
    costs = {(r.name, key): c for r in case.margins for key, c in (r.opening or {}).items()}
    for shut in product(*([True] if cost == inf else [False, True] for cost in costs.values())):
        yield {row for row, is_shut in zip(costs, shut, strict=True) if is_shut}


def best_repair(case, prices):
    """The least priced change, and the best objective among the changes of that size."""
    lps = [HeldLP(case, closed, prices) for closed in choices(case)]
    changes = [lp.least_change() for lp in lps]
    if (least := min(changes)) == inf:
        return inf, None
    tied = (lp for lp, change in zip(lps, changes, strict=True) if change <= least + 1e-5)
    return least, (max if case.maximize else min)(lp.optimum(least + 2e-6) for lp in tied)
