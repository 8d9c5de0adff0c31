"""Small problems with opening costs on numbers as users write them, judged by enumeration.

Each choice of open rows is an LP or a small search, solved in rational arithmetic without the
package. To judge many: python -m tests.planning.switched FIRST COUNT
"""

import sys
import time
from collections import Counter
from fractions import Fraction
from itertools import product
from math import ceil, floor, inf

import numpy as np
import pytest

import mitp_pyomo as mitp
from tests.planning.cases import Planning, Rows
from tests.users.exact import FAR, MOST_NODES, Exact, TooHard

UNLIMITED = 1e6, 999_999_999, 1e9, 1e10, 1e10, 1e12, 1e15, 1e20
UNITS = 1, 1, 1, 1, 0.1, 0.001, 1000, 10**6, 10**7, 10**9, 10**9, 10**10


class _Draw:
    """Amounts are small whole numbers times a `unit`, so that exact fits are common."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.unit = self.pick(*UNITS)
        self.integer = self.unit >= 1 and self.chance(0.5)
        self.unlimited = max(self.pick(*UNLIMITED), 1e3 * self.unit)
        self.skewed, self.ragged = self.chance(0.3), self.chance(0.3)
        self.fee_unit = self.pick(self.unit, self.unit, self.unit, 1)

    def chance(self, share):
        return bool(self.rng.random() < share)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def amount(self, low, high):
        unit = min(self.unit, 1) if self.skewed and self.chance(0.3) else self.unit
        odd = int(self.rng.integers(7)) if self.ragged and unit > 1 else 0
        return round(int(self.rng.integers(low, high)) * unit + odd, 9)

    def capacity(self, demands):
        """Unlimited, exactly what some of the demands add up to, or any amount."""
        fit = round(sum(d for d in demands if self.chance(0.6)), 9)
        return self.pick(self.unlimited, fit, fit, self.amount(5, 30))

    def case(self, axes, cells):
        cost = {cell: self.pick(0, *range(1, 10), 2.5, 0.35) for cell in cells}
        upper = dict.fromkeys(cells, self.pick(inf, inf, inf, self.unlimited))
        return Planning(axes, {}, cost, 0, upper, self.integer, False)

    def rows(self, case, name, per, kind, limit, *, minus=None, weighted=False):
        weights = {label: self.pick(1, 2, 3, 0.5) if weighted else 1 for label in range(9)}
        rows = Rows(name, per, minus, {cell: weights[cell[-1]] for cell in case.cost}, {})
        rows.limits[kind] = {key: limit(key) for key in product(*case.row_labels(per, minus))}
        case.margins.append(rows)
        return rows

    def by_row(self, rows, *options):
        return {key: self.pick(*options) for key in next(iter(rows.limits.values()))}

    def switch(self, rows):
        rows.opening = self.by_row(rows, *(fee * self.fee_unit for fee in (5, 19, 23, 40, 280)))
        if not rows.carry and self.chance(0.25):
            most = rows.limits["at_most"]
            rows.limits["at_least"] = {key: min(self.amount(0, 9), most[key]) for key in most}

    def soften(self, rows):
        if self.chance(0.3):
            rows.penalty = self.by_row(rows, 12, 30, 1000, 1e6, inf)

    def stock(self, rows, along):
        caps = self.by_row(rows, inf, inf, self.unlimited, self.amount(0, 20))
        rows.carry = along, self.by_row(rows, 0, 0.5, 1, 2), caps


def _sites(draw):
    """Sites or single lanes to open."""
    lanes = draw.chance(0.4)
    axes = {"site": [0, 1, 2], "town": list(range(2 if lanes else draw.pick(2, 3, 4)))}
    case = draw.case(axes, [c for c in product(*axes.values()) if c[0] == 0 or draw.chance(0.85)])
    demands = [draw.amount(1, 12) for _ in axes["town"]]
    kind = draw.pick("equals", "at_least", "at_least", "at_most")
    draw.soften(draw.rows(case, "need", ("town",), kind, lambda key: demands[key[0]]))
    if kind == "at_most":
        case.maximize = True
    if draw.skewed:  # a small town then costs as much to serve as a large one
        for site, town in case.cost:
            case.cost[site, town] *= draw.fee_unit / demands[town]
    weighted = draw.chance(0.25)
    room = draw.rows(
        case, "room", ("site",), "at_most", lambda _: draw.capacity(demands), weighted=weighted
    )
    if lanes:
        room = draw.rows(case, "lane", ("site", "town"), "at_most", lambda _: draw.unlimited)
    draw.switch(room)
    return case


def _batches(draw):
    """Lot sizing, with stock on the demand or on the capacity."""
    axes = {"month": list(range(draw.pick(3, 4, 5, 6))), "item": list(range(draw.pick(1, 1, 2)))}
    case = draw.case(axes, list(product(*axes.values())))
    kind = draw.pick("equals", "at_least", "at_least")
    need = draw.rows(case, "need", ("month", "item"), kind, lambda _: draw.amount(0, 12))
    demands, weighted = list(need.limits[kind].values()), draw.chance(0.25)
    limit = draw.pick(lambda _: draw.unlimited, lambda _: draw.capacity(demands))
    setup = draw.rows(case, "setup", ("month",), "at_most", limit, weighted=weighted)
    draw.stock(need if kind == "at_least" else setup, "month")
    draw.soften(need)
    draw.switch(setup)
    return case


def _network(draw):
    """Arcs to open, among which are cycles."""
    nodes = list(range(draw.pick(3, 4)))
    arcs = [(a, b) for a in nodes for b in nodes if a != b]
    arcs = sorted(arcs[n] for n in draw.rng.permutation(len(arcs))[:6])
    case = draw.case({"from": nodes, "to": nodes}, arcs)
    demands = [draw.amount(0, 12) for _ in nodes[1:]]
    kind, supplies = draw.pick("equals", "at_most"), [round(sum(demands), 9)]
    supplies += [-demand for demand in demands]
    draw.soften(draw.rows(case, "net", ("from",), kind, lambda k: supplies[k[0]], minus=("to",)))
    limit = draw.pick(lambda _: draw.unlimited, lambda _: draw.capacity(demands))
    rows = draw.rows(case, "arc", ("from", "to"), "at_most", limit)
    draw.switch(rows)
    rows.opening = {key: fee if key in arcs else inf for key, fee in rows.opening.items()}
    return case


def _far_bounds(draw):
    """Lines that run either way, at costs that make every plan as good as any other."""
    nodes = list(range(draw.pick(3, 4, 5)))
    arcs = [(a, b) for a in nodes for b in nodes if a < b and (b == a + 1 or draw.chance(0.7))]
    case, far = draw.case({"from": nodes, "to": nodes}, arcs), draw.pick(1e10, 1e12, 1e15, 1e30)
    heights = [draw.pick(0, 1, 1.5, 4) for _ in nodes]
    case.cost = {(a, b): heights[a] - heights[b] for a, b in arcs}
    case.lower, case.upper = -far * draw.unit, dict.fromkeys(arcs, far * draw.unit)
    supplies = [draw.amount(-9, 9) for _ in nodes[1:]]
    supplies.append(round(draw.pick(0, 0, 0, draw.unit) - sum(supplies), 9))
    draw.rows(case, "net", ("from",), "equals", lambda key: supplies[key[0]], minus=("to",))
    return case


def switched_case(seed):
    draw = _Draw(seed)
    return draw.pick(_sites, _sites, _sites, _batches, _batches, _network, _network, _far_bounds)(
        draw
    )


def _as_typed(number):
    """0.1 as one tenth, which is what its writer meant."""
    return number if number in (inf, -inf) else Fraction(repr(float(number)))


class _Mixed(Exact):
    """Only the first `whole_count` variables are whole numbers."""

    whole_count = 0

    def _search(self, low, high):
        best, nodes = None, [(low, high)]
        for _ in range(MOST_NODES):
            if not nodes:
                return best
            low, high = nodes.pop()
            value, x = self._relaxed(low, high)
            if value is None or (best is not None and value >= best - abs(best) / 10**9):
                continue
            j = next((j for j in range(self.whole_count) if x[j].denominator > 1), None)
            if j is None:
                best = value
            else:
                nodes.append(([*low[:j], ceil(x[j]), *low[j + 1 :]], high))
                nodes.append((low, [*high[:j], floor(x[j]), *high[j + 1 :]]))
        raise TooHard


def by_enumeration(case):
    """The best objective over all choices of what to open, or None if none has a plan."""
    sign, cells = -1 if case.maximize else 1, list(case.cost)
    cost = [sign * case.cost[cell] for cell in cells]
    bounds = [(case.lower, case.upper[cell]) for cell in cells]
    entries, choices = [], []  # each row's weights; and each stated row's (fee, limits) choices

    def column(price, most=inf):
        cost.append(0 if price == inf else price)
        bounds.append((0, 0 if price == inf else most))
        return len(cost) - 1

    for rows in case.margins:
        labels, arriving = case.row_labels(rows.per, rows.minus), {}
        for key in product(*labels):
            total = {cells.index(cell): weight for cell, weight in case.terms(rows, key)}
            counted = dict(total)
            if rows.carry:
                along, way = rows.per.index(rows.carry[0]), -1 if "at_least" in rows.limits else 1
                if key in arriving:
                    counted[arriving[key]] = -way
                if key[along] != labels[along][-1]:
                    later = (*key[:along], key[along] + 1, *key[along + 1 :])
                    arriving[later] = column(rows.carry[1][key], rows.carry[2][key])
                    counted[arriving[later]] = way
            if rows.penalty:
                counted |= {column(rows.penalty[key]): way for way in (1, -1)}
            given = {kind: numbers[key] for kind, numbers in rows.limits.items()}
            low = given.get("equals", given.get("at_least", -inf))
            high = given.get("equals", given.get("at_most", inf))
            fee = rows.opening[key] if rows.opening else 0
            closed = 0, [(-inf if low == -inf else 0, inf if high == inf else 0), (0, 0)]
            opened = fee, [(low, high), (-inf, inf)]
            entries += [counted, total]
            choices.append([opened] * (fee < inf) + [closed] * bool(rows.opening))
    matrix = [[_as_typed(row.get(j, 0)) for j in range(len(cost))] for row in entries]
    lower, upper = ([_as_typed(pair[side]) for pair in bounds] for side in (0, 1))
    exact = _Mixed(list(map(_as_typed, cost)), matrix, lower, upper, case.integer)
    exact.whole_count, optima = len(cells), []
    for choice in product(*choices):
        limits = [pair for _, pairs in choice for pair in pairs]
        _, optimum = exact.solve(*([_as_typed(pair[side]) for pair in limits] for side in (0, 1)))
        if optimum is not None:
            optima.append(optimum + sum(_as_typed(fee) for fee, _ in choice))
    assert not optima or min(optima) ** 2 < FAR
    return sign * float(min(optima)) if optima else None


def judge(seed):
    """The problem, its direct solve and its built model must all have the enumerated optimum."""
    case = switched_case(seed)
    optimum, problem = by_enumeration(case), case.problem()
    model = mitp.build_model(problem)
    for subject, options in (
        (problem, {}),
        (problem, {"method": "direct"}),
        (model, {"highs_options": {"mip_rel_gap": 1e-7}}),
    ):
        result = mitp.solve(subject, time_limit=None if seed % 2 else 60, **options)
        assert result.status == ("infeasible" if optimum is None else "optimal"), (
            result,
            optimum,
            options,
        )
        if result.certificate is not None:
            assert mitp.verify(subject, mitp.Certificate.from_json(result.certificate.to_json()))
        if optimum is not None:
            # Flows that run either way have costs that cancel, so rounding follows their sizes.
            terms = sum(abs(case.cost[cell] * value) for cell, value in result.plan.items())
            right = pytest.approx(optimum, rel=3e-7, abs=1e-13 * terms)
            assert (result.objective, result.bound) == (right, right), (
                result,
                result.bound,
                optimum,
                options,
            )


def main(first, count):
    outcomes = Counter()
    for seed in range(first, first + count):
        began = time.perf_counter()
        try:
            judge(seed)
            outcomes["right"] += 1
        except TooHard:
            outcomes["too hard to judge"] += 1
        except Exception as error:
            outcomes[type(error).__name__] += 1
            print(seed, repr(error)[:200], flush=True)
        if (seconds := time.perf_counter() - began) > 10:
            print(seed, f"took {seconds:.0f} s", flush=True)
    print(dict(outcomes))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
