"""Random problems that mix every feature, and each as a Pyomo model written without the package."""

from dataclasses import dataclass, field
from itertools import product
from math import inf

import numpy as np
import pyomo.environ as pyo

import mitp_pyomo as mitp

BIG = 4000  # above any total, since no cell passes 12 in size


@dataclass
class Rows:
    """A margin, with each number as a dict by row."""

    name: str
    per: tuple
    minus: tuple | None
    weight: dict
    limits: dict
    penalty: dict | None = None
    opening: dict | None = None
    carry: tuple | None = None  # along, cost, cap
    safety: dict | None = None
    initial: dict | None = None  # by the row's labels without that of the period
    steps: dict | None = None  # the delay of each cell along t
    of: tuple | None = None  # the other margin, and the word; `weight` is then by its rows


@dataclass
class Planning:
    axes: dict
    groups: dict  # name: (of, {label: group})
    cost: dict
    lower: float
    upper: dict
    integer: bool
    maximize: bool
    margins: list = field(default_factory=list)

    def label(self, cell, name):
        if name in self.axes:
            return cell[list(self.axes).index(name)]
        of, mapping = self.groups[name]
        return mapping[self.label(cell, of)]

    def labels(self, name):
        return self.axes.get(name) or list(dict.fromkeys(self.groups[name][1].values()))

    def row_labels(self, per, minus):
        pairs = zip(per, minus or per, strict=True)
        return [list(dict.fromkeys(self.labels(a) + self.labels(b))) for a, b in pairs]

    def cells(self):
        """Those that arrive in time."""
        delays = [rows.steps for rows in self.margins if rows.steps]
        return [c for c in self.cost if all(c[-1] + d[c] in self.axes["t"] for d in delays)]

    def summed(self, rows, key):
        """For a row with `of`, the rows of the other margin that it sums."""
        per = rows.of[0].per
        return [k for k in rows.weight if tuple(k[per.index(name)] for name in rows.per) == key]

    def terms(self, rows, key):
        """A row's weight on each cell."""
        for cell in () if rows.of else self.cells():
            late = (*cell[:-1], cell[-1] + rows.steps[cell]) if rows.steps else cell
            adds = tuple(self.label(cell if rows.minus else late, n) for n in rows.per) == key
            takes = bool(rows.minus) and tuple(self.label(late, n) for n in rows.minus) == key
            if adds != takes:
                yield cell, (adds - takes) * rows.weight[cell]

    def problem(self):
        margins = []
        for rows in self.margins:

            def stated(numbers):
                return numbers.get((), numbers)

            options = {key: stated(numbers) for key, numbers in rows.limits.items()}
            for key, numbers in (("penalty", rows.penalty), ("opening_cost", rows.opening)):
                if numbers:
                    options[key] = stated(numbers)
            if rows.carry:
                along, cost, cap = rows.carry
                more = {"at_least": rows.safety or 0, "initial": stated(rows.initial or {(): 0})}
                options["carry"] = mitp.Carry(along, cost=cost, at_most=cap, **more)
            if rows.steps:
                options["delay"] = mitp.Delay("t", rows.steps)
            if rows.of:
                options["of"] = f"{rows.of[0].name}.{rows.of[1]}"
            margins.append(
                mitp.Margin(
                    rows.name, rows.per, weight=stated(rows.weight), minus=rows.minus, **options
                )
            )
        return mitp.Problem(
            self.axes,
            margins,
            self.cost,
            lower=self.lower,
            upper=self.upper,
            allowed=list(self.cost),
            integer=self.integer,
            maximize=self.maximize,
            groups=[mitp.Group(name, *own) for name, own in self.groups.items()],
        )

    def model(self, moving=()):
        """The limits of the margins in `moving` can move, by `m.moves` in all."""
        m = pyo.ConcreteModel()
        m.x = pyo.Var(list(self.cost), domain=pyo.Integers if self.integer else pyo.Reals)
        m.more, m.rows, charges, moves = pyo.VarList(), pyo.ConstraintList(), [], []
        m.zero = pyo.Var(bounds=(0, 0))

        def new(price, most=inf, domain=pyo.NonNegativeReals, account=charges):
            if price == inf:
                return 0
            variable = m.more.add()
            variable.domain, variable.ub = domain, None if most == inf else most
            account.append(price * variable)
            return variable

        for cell in self.cost:
            m.x[cell].bounds = None if self.lower == -inf else self.lower, self.upper[cell]
        for cell in set(self.cost) - set(self.cells()):
            m.x[cell].bounds = 0, 0
        extras = {}
        for rows in sorted(self.margins, key=_depth):
            labels, stock = self.row_labels(rows.per, rows.minus), {}
            for key in product(*labels):
                total = m.zero + sum(w * m.x[cell] for cell, w in self.terms(rows, key))
                for other in self.summed(rows, key) if rows.of else ():
                    total += rows.weight[other] * extras[rows.of[0].name, rows.of[1], other]
                is_open, counted = 1, total
                if rows.opening:
                    is_open = new(rows.opening[key], 1, pyo.Binary)
                    extras[rows.name, "open", key] = is_open
                    m.rows.add(total <= BIG * is_open)
                    m.rows.add(total >= -BIG * is_open)
                if rows.carry:
                    at = rows.per.index(rows.carry[0])
                    later = labels[at][labels[at].index(key[at]) + 1 :]
                    least = rows.safety[key] if rows.safety else 0
                    out = new(rows.carry[1][key], rows.carry[2][key] if later else least)
                    extras[rows.name, "carried", key] = out
                    m.rows.add(m.zero + out >= least)
                    if rows.initial and key[at] == labels[at][0]:
                        stock[key] = rows.initial[(*key[:at], *key[at + 1 :])]
                    stock[(*key[:at], *later[:1], *key[at + 1 :])] = out
                    counted = counted + (out - stock.get(key, 0)) * (
                        -1 if "at_least" in rows.limits else 1
                    )
                if rows.penalty:
                    short, over = new(rows.penalty[key]), new(rows.penalty[key])
                    extras[rows.name, "missed", key] = short + over
                    counted = counted + short - over
                if rows.name in moving:
                    counted = counted + new(1, account=moves) - new(1, account=moves)
                for kind, numbers in rows.limits.items():
                    if kind != "at_least" and numbers[key] < inf:
                        m.rows.add(counted <= numbers[key] * is_open)
                    if kind != "at_most":
                        m.rows.add(counted >= numbers[key] * is_open)
        sign = -1 if self.maximize else 1
        m.moves = pyo.Expression(expr=m.zero + sum(moves))
        value = m.zero + sum(c * m.x[cell] for cell, c in self.cost.items()) + sign * sum(charges)
        m.objective = pyo.Objective(expr=value, sense=sign)
        return m


def _depth(rows):
    return 1 + _depth(rows.of[0]) if rows.of else 0


def planning_case(seed, *, integer=None, opening=True):
    """Limits lie near the totals of a random table, so that most cases have a plan."""
    rng = np.random.default_rng(seed)

    def chance(share):
        return bool(rng.random() < share)

    def pick(*options):
        return options[rng.integers(len(options))]

    axes = {"a": list("pqr")[: pick(2, 3)], "b": list("rsqt")[: pick(2, 3, 4)], "t": [1, 2, 3]}
    region = {label: pick("p", "north", "south") for label in axes["b"]}
    zone = {label: pick("east", "west") for label in dict.fromkeys(region.values())}
    groups = {
        "region": ("b", region),
        "zone": ("region", zone),
        "season": ("t", {1: "early", 2: "early", 3: "late"}),
    }
    sparse, step = chance(0.4), pick(1, 1, 0.25)
    cells = [c for c in product(*axes.values()) if not sparse or chance(0.7)] or [("p", "r", 1)]
    case = Planning(
        axes,
        groups,
        {cell: round(rng.uniform(-2, 9), 2) for cell in cells},
        pick(0, 0, 0, 0, -3, -inf),
        {cell: pick(7, 12) for cell in cells},
        chance(0.25) if integer is None else integer,
        chance(0.25),
    )
    table = {cell: int(rng.integers(7)) * chance(0.7) for cell in cells}
    for number in range(pick(2, 3)):
        per = pick(
            ("a",), ("b",), ("a", "t"), ("b", "t"), ("t", "region"), ("zone",), ("a", "season"), ()
        )
        minus = None
        if "a" in per and chance(0.35):
            minus = (pick("b", "region"), *per[1:])
        weighted = chance(0.3)
        weight = {cell: pick(1, 2, 3 * step) if weighted else 1 for cell in cells}
        rows = Rows(f"m{number}", per, minus, weight, {})
        keys = list(product(*case.row_labels(per, minus)))

        def by_row(*options, keys=keys):
            return {key: pick(*options) for key in keys}

        totals = {key: sum(w * table[c] for c, w in case.terms(rows, key)) for key in keys}
        kinds = pick(["equals"], ["at_most"], ["at_least"], ["at_least", "at_most"])
        for kind in kinds:
            side = {"equals": 0, "at_most": 1, "at_least": -1}[kind]
            rows.limits[kind] = {k: t + side * step * pick(0, 1, 5) for k, t in totals.items()}
        if len(kinds) == 1 and chance(0.3):
            rows.limits[kinds[0]][keys[0]] += pick(-9, 9, 30)
        if chance(0.35):
            rows.penalty = by_row(0, 1.5, 4, 20, inf)
        if chance(0.35) and opening and case.lower > -inf:
            rows.opening = by_row(0, 3, 25, 25)
        along = [name for name in per if name in ("t", "season")]
        if along and len(kinds) == 1 and chance(0.6):
            rows.carry = along[0], by_row(0, 0.5, 2), by_row(inf, inf, 3 * step, 0)
        case.margins.append(rows)
    return case


def yearly_case(seed, **options):
    """A `planning_case` with opening and safety stock, lead times, and limits on other margins."""
    case, rng = planning_case(seed, **options), np.random.default_rng([seed, 2])

    def pick(*options):
        return options[rng.integers(len(options))]

    for rows in list(case.margins):
        keys = list(product(*case.row_labels(rows.per, rows.minus)))
        if "t" in rows.per and pick(0, 0, 1):
            rows.steps = {cell: pick(0, 0, 1) for cell in case.cost}
        if rows.carry:
            at, step = rows.per.index(rows.carry[0]), pick(1, 1, 0.3)
            rows.safety = {key: min(pick(0, 0, step, 2), rows.carry[2][key]) for key in keys}
            rows.initial = {(*key[:at], *key[at + 1 :]): pick(0, step, 6) for key in keys}
        if (rows.steps or rows.carry) and not rows.penalty and pick(0, 1):
            rows.penalty = {key: pick(4, 20) for key in keys}
    for rows in case.margins:  # it grows, so that a sum may be summed in its turn
        keys = list(product(*case.row_labels(rows.per, rows.minus)))
        has_penalty = rows.penalty and min(rows.penalty.values()) < inf
        for word, has in ("open", rows.opening), ("carried", rows.carry), ("missed", has_penalty):
            if not has or pick(0, 0, 1) or len(case.margins) > 6:
                continue
            per = tuple(name for name in rows.per if pick(0, 1) and not rows.minus)
            weight = dict.fromkeys(keys, 1) if pick(0, 1) else {k: pick(1, 2, 0.5) for k in keys}
            new = Rows(f"{rows.name} {word}", per, None, weight, {}, of=(rows, word))
            kind = pick("at_most", "at_most", *["at_least", "equals"] * (word != "missed"))
            own = list(product(*case.row_labels(per, None)))
            sizes = {"open": (0.5, 0.8), "carried": (0.7, 2), "missed": (1, 4, 9)}[word]
            new.limits[kind] = {k: np.ceil(len(case.summed(new, k)) * pick(*sizes)) for k in own}
            new.penalty = {key: pick(1.5, 30) for key in own} if pick(0, 1) else None
            case.margins.append(new)
    case.margins = [case.margins[n] for n in rng.permutation(len(case.margins))]
    return case


def small_case(seed, *, integer=None, broken=False):
    """Few enough switches to enumerate, on a margin that often has stock or a penalty as well.

    Many limits fit a random table exactly, and some are "unlimited" as users write it. If `broken`,
    a few are then pushed out of reach.
    """
    rng = np.random.default_rng([seed, 1])

    def chance(share):
        return bool(rng.random() < share)

    def pick(*options):
        return options[rng.integers(len(options))]

    axes = {"a": list("pq"), "b": list("qrp")[: pick(2, 3)], "t": [1, 2, 3][: pick(2, 2, 3)]}
    cells = [cell for cell in product(*axes.values()) if chance(0.85)] or [("p", "q", 1)]
    step, unlimited = pick(1, 1, 0.25, 0.1), pick(1e9, 1e10)
    integer = chance(0.25) if integer is None else integer
    maximize, open_ended = chance(0.2), chance(0.3)
    cost = {cell: pick(1, 2, 3, round(rng.uniform(-2 * (not open_ended), 9), 2)) for cell in cells}
    case = Planning(
        axes,
        {},
        {cell: -value if maximize else value for cell, value in cost.items()},
        0 if open_ended else pick(0, 0, 0, -3),
        {cell: unlimited if open_ended else pick(7, 12) for cell in cells},
        integer,
        maximize,
    )
    table = {cell: int(rng.integers(7)) * chance(0.6) for cell in cells}
    switches_left = 5 if chance(0.85) else 0
    for number in range(pick(2, 3)):
        per = pick(("a",), ("b",), ("t",), ("t",), ("a", "t"), ("b", "t"), ())
        minus = ("b", *per[1:]) if "a" in per and chance(0.3) else None
        weighted = chance(0.25)
        weight = {cell: pick(1, 2, 3 * step) if weighted else 1 for cell in cells}
        rows = Rows(f"m{number}", per, minus, weight, {})
        keys = list(product(*case.row_labels(per, minus)))

        def by_row(*options, keys=keys):
            return {key: pick(*options) for key in keys}

        totals = {key: sum(w * table[c] for c, w in case.terms(rows, key)) for key in keys}
        kinds = pick(["equals"], ["at_most"], ["at_least"], ["at_least", "at_most"])
        for kind in kinds:
            side = {"equals": 0, "at_most": 1, "at_least": -1}[kind]
            rows.limits[kind] = {k: t + side * step * pick(0, 0, 1, 5) for k, t in totals.items()}
        for _ in range(pick(0, 1, 2, 3) if broken else 0):
            key, way = pick(*keys), pick(-1, 1) if kinds == ["equals"] else -side
            push = way * pick(3, 9, 30)
            for numbers in rows.limits.values():
                numbers[key] += push
        if "at_most" in kinds and chance(0.3):
            rows.limits["at_most"][pick(*keys)] = unlimited
        if chance(0.2):
            rows.penalty = by_row(0, 1.5, 4, 20, inf, inf)
        if len(keys) <= switches_left and chance(0.7):
            rows.opening, switches_left = by_row(0, 3, 3, 25, 25, inf), switches_left - len(keys)
        if "t" in per and len(kinds) == 1 and chance(0.7):
            rows.carry = "t", by_row(0, 0.5, 2), by_row(inf, inf, inf, 3 * step, 0)
        case.margins.append(rows)
    return case
