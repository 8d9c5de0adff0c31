"""Seeded linear models that are not one array under margins. All data are made up."""

import numpy as np
import pyomo.environ as pyo

AMOUNT = pyo.NonNegativeReals


def scattered(seed, integer=False):
    """Sparse rows of any sense around a hidden point; variables of every kind and size."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    count, rows = int(rng.integers(3, 14 if integer else 60)), int(rng.integers(2, 40))
    sizes = 10.0 ** rng.integers(-2, 4, count) if seed % 3 == 0 else np.ones(count)
    whole = (rng.random(count) < rng.choice([0.4, 1])) & integer
    sizes[whole] = 1
    point = np.where(whole, rng.integers(-2, 6, count), rng.normal(1, 2, count).round(2)) * sizes
    m.x, m.y = pyo.Var(range(count - 1)), pyo.Var()
    x = [*m.x.values(), m.y]
    for variable, at, size, is_whole in zip(x, point.tolist(), sizes.tolist(), whole, strict=True):
        variable.domain = pyo.Integers if is_whole else pyo.Reals
        low, high = min(at, 0) - size * int(rng.integers(2)), at + size * int(rng.integers(5))
        kind = "both" if is_whole else rng.choice(["both", "both", "lower", "upper", "free"])
        variable.setlb(low if kind in ("both", "lower") else None)
        variable.setub(high if kind in ("both", "upper") else None)
        if rng.random() < 0.08:
            variable.fix(at)
    m.listed, m.indexed = pyo.ConstraintList(), pyo.Constraint(pyo.Any)
    for row in range(rows):
        own = rng.choice(count, min(count, int(rng.integers(1, 6))), replace=False)
        weights = rng.choice([-3, -1, -1, 1, 1, 2, 0.5, 1.3], len(own)) / sizes[own]
        body = sum(float(w) * x[n] for w, n in zip(weights, own, strict=True))
        total = float(weights @ point[own]) + round(rng.normal(0, 3), 1) * (rng.random() < 0.04)
        low, high = total - float(rng.integers(4)), total + float(rng.integers(4))
        forms = [(low, body, None), (None, body, high), (low, body, high), (body, total)]
        form = forms[rng.choice(4, p=[0.35, 0.35, 0.15, 0.15])]
        if row % 3 == 0:
            m.listed.add(form)
        elif row % 3 == 1:
            m.indexed[f"r{row}", row % 2] = form
        else:
            m.add_component(f"single_{row}", pyo.Constraint(expr=form))
    cost = rng.normal(0.3, 1, count).round(2) * (rng.random(count) < 0.8) / sizes
    m.cost = pyo.Objective(
        expr=sum(float(c) * v for c, v in zip(cost, x, strict=True)) + 5,
        sense=pyo.maximize if seed % 4 == 0 else pyo.minimize,
    )
    return m


def supply_chain(seed, integer=False, size=1):
    """Two stages with stock, lost sales and, for whole numbers, hubs to open."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    plants, hubs, markets, periods = (range(int(n)) for n in rng.integers(2, 5, 4))
    hubs, markets = range(len(hubs) * min(size, 4)), range(len(markets) * size)
    demand = rng.lognormal(3, 1.2, (len(markets), len(periods))).round(int(rng.choice([0, 2])))
    each = demand.sum() / len(periods) * rng.choice([0.8, 1.05, 1.6])
    capacity = (rng.dirichlet([4] * len(plants)) * each).round(1).tolist()
    room = (rng.dirichlet([4] * len(hubs)) * each * 2).round().tolist()
    kept = rng.choice([1, 0.97])
    m.trunk = pyo.Var(plants, hubs, periods, domain=AMOUNT)
    m.deliver = pyo.Var(hubs, markets, periods, domain=AMOUNT)
    m.keep = pyo.Var(hubs, periods, domain=AMOUNT)
    m.lost = pyo.Var(markets, periods, bounds=(0, None if rng.random() < 0.7 else 1))
    m.open = pyo.Var(hubs, domain=pyo.Binary if integer else pyo.UnitInterval)
    m.make = pyo.Constraint(
        plants, periods, rule=lambda m, p, t: sum(m.trunk[p, :, t]) <= capacity[p]
    )
    out = {(h, t): sum(m.deliver[h, j, t] for j in markets) for h in hubs for t in periods}
    m.relay = pyo.Constraint(
        hubs,
        periods,
        rule=lambda m, h, t: (
            sum(m.trunk[:, h, t]) + (float(kept) * m.keep[h, t - 1] if t else 0)
            == out[h, t] + m.keep[h, t]
        ),
    )
    m.room = pyo.Constraint(hubs, periods, rule=lambda m, h, t: out[h, t] <= room[h] * m.open[h])
    m.need = pyo.Constraint(
        markets,
        periods,
        rule=lambda m, j, t: sum(m.deliver[h, j, t] for h in hubs) + m.lost[j, t] >= demand[j, t],
    )
    flows = [*m.trunk.values(), *m.deliver.values(), *m.keep.values()]
    m.cost = pyo.Objective(
        expr=sum(
            float(c) * v
            for c, v in zip(rng.uniform(1, 20, len(flows)).round(2), flows, strict=True)
        )
        + float(rng.choice([50, 1e3, 1e5])) * sum(m.lost.values())
        + sum(float(rng.integers(50, 900)) * v for v in m.open.values())
    )
    return m


def two_stages(wanted, **more):
    """Two kilns fire 50 each, for two towns, by way of two yards."""
    m = pyo.ConcreteModel()
    kilns, yards, towns = ["K1", "K2"], ["Y1", "Y2"], ["Ash", "Elm"]
    m.inbound = pyo.Var(kilns, yards, domain=AMOUNT)
    m.outbound = pyo.Var(yards, towns, domain=AMOUNT, **more)
    m.fire = pyo.Constraint(kilns, rule=lambda m, k: sum(m.inbound[k, :]) <= 50)
    m.relay = pyo.Constraint(yards, rule=lambda m, y: sum(m.inbound[:, y]) == sum(m.outbound[y, :]))
    m.order = pyo.Constraint(towns, rule=lambda m, t: sum(m.outbound[:, t]) >= wanted)
    m.cost = pyo.Objective(expr=sum(m.inbound.values()) + sum(m.outbound.values()))
    return m


def knapsack(side_variable, items=25, rows=3):
    """With 25 items and 3 rows its optimum is 9,024."""
    rng, m = np.random.default_rng(1), pyo.ConcreteModel()
    size = rng.integers(10, 1000, (rows, items))
    worth = (size.mean(axis=0) + rng.integers(0, 300, items)).astype(int)
    m.take = pyo.Var(range(items), domain=pyo.Binary)
    m.room = pyo.Constraint(
        range(rows),
        rule=lambda m, r: sum(int(size[r, j]) * m.take[j] for j in m.take) <= size[r].sum() // 2,
    )
    m.worth = pyo.Objective(expr=sum(int(worth[j]) * m.take[j] for j in m.take), sense=pyo.maximize)
    if side_variable:
        m.side = pyo.Var(bounds=(0, 1))
        m.link = pyo.Constraint(expr=m.side >= m.take[0] - 1)
    return m, size, worth
