"""Pyomo models of about 200,000 variables that are not one array. All data are made up."""

from itertools import permutations, product

import numpy as np
import pyomo.environ as pyo

Random = np.random.Generator


def amounts(*lengths: int) -> pyo.Var:
    return pyo.Var(*map(range, lengths), domain=pyo.NonNegativeReals)


def rules(*lengths: int):
    """A constraint over ranges, from a function of its index."""
    return lambda rule: pyo.Constraint(*map(range, lengths), rule=lambda _, *at: rule(*at))


def bill(rates: np.ndarray, variable: pyo.Var) -> pyo.Expression:
    return sum(
        rate * cell for rate, cell in zip(rates.ravel().tolist(), variable.values(), strict=True)
    )


def freight(rng: Random, origins: np.ndarray, ends: np.ndarray, *more: int) -> np.ndarray:
    """Rates by distance, which vary by a fifth along the other axes."""
    distance = np.abs(np.subtract.outer(origins, ends))
    noise = rng.uniform(80, 120, (*distance.shape, *more))
    return (noise.T * distance.T).T


def sites(rng: Random, *counts: int) -> list[np.ndarray]:
    return [rng.random((count, 2)) @ [1, 1j] for count in counts]


def uneven(rng: Random, mean: np.ndarray, low: float, high: float, *shape: int) -> list:
    return np.ceil(mean * rng.uniform(low, high, shape)).tolist()


def lost_sales(rng: Random, plants: int = 40, markets: int = 500, goods: int = 10) -> pyo.Block:
    orders, m = rng.integers(5, 50, (markets, goods)), pyo.ConcreteModel()
    line = uneven(rng, orders.sum(axis=0) / plants, 0.87, 1.45, plants, goods)
    site = uneven(rng, orders.sum() / plants, 0.78, 1.16, plants)
    m.x, m.lost = amounts(plants, markets, goods), amounts(markets, goods)
    m.line = rules(plants, goods)(
        lambda p, g: sum(m.x[p, c, g] for c in range(markets)) <= line[p][g]
    )
    m.site = rules(plants)(
        lambda p: sum(m.x[p, c, g] for c, g in product(range(markets), range(goods))) <= site[p]
    )
    m.order = rules(markets, goods)(
        lambda c, g: sum(m.x[p, c, g] for p in range(plants)) + m.lost[c, g] == int(orders[c, g])
    )
    rates, margins = (
        freight(rng, *sites(rng, plants, markets), goods),
        rng.uniform(150, 250, orders.shape),
    )
    m.cost = pyo.Objective(expr=bill(rates, m.x) + bill(margins, m.lost))
    return m


def two_stages(
    rng: Random, plants: int = 20, hubs: int = 40, markets: int = 480, goods: int = 10
) -> pyo.Block:
    orders, m = rng.integers(5, 50, (markets, goods)), pyo.ConcreteModel()
    line = uneven(rng, orders.sum(axis=0) / plants, 0.9, 1.5, plants, goods)
    dock = uneven(rng, orders.sum() / hubs, 1, 1.6, hubs)
    m.trunk, m.van = amounts(plants, hubs, goods), amounts(hubs, markets, goods)

    def sent(hub: int, good: int) -> pyo.Expression:
        return sum(m.van[hub, c, good] for c in range(markets))

    m.line = rules(plants, goods)(
        lambda p, g: sum(m.trunk[p, h, g] for h in range(hubs)) <= line[p][g]
    )
    m.dock = rules(hubs)(lambda h: sum(sent(h, g) for g in range(goods)) <= dock[h])
    m.through = rules(hubs, goods)(
        lambda h, g: sum(m.trunk[p, h, g] for p in range(plants)) == sent(h, g)
    )
    m.order = rules(markets, goods)(
        lambda c, g: sum(m.van[h, c, g] for h in range(hubs)) >= int(orders[c, g])
    )
    first, middle, last = sites(rng, plants, hubs, markets)
    long_haul, local = freight(rng, first, middle, goods) / 2, freight(rng, middle, last, goods)
    m.cost = pyo.Objective(expr=bill(long_haul, m.trunk) + bill(local, m.van))
    return m


def stock(
    rng: Random, plants: int = 20, markets: int = 200, goods: int = 4, months: int = 12
) -> pyo.Block:
    season, m = np.linspace(0.6, 1.4, months), pyo.ConcreteModel()
    orders = (rng.integers(5, 50, (markets, goods, months)) * season).round()
    site = uneven(rng, orders.sum() / (plants * months), 0.95, 1.3, plants)
    m.x = amounts(plants, markets, goods, months)
    m.made, m.held = amounts(plants, goods, months), amounts(plants, goods, months)

    def balance(p: int, g: int, t: int) -> pyo.Expression:
        change = m.held[p, g, t] - (m.held[p, g, t - 1] if t else 0)
        return m.made[p, g, t] - sum(m.x[p, c, g, t] for c in range(markets)) == change

    m.balance = rules(plants, goods, months)(balance)
    m.site = rules(plants, months)(
        lambda p, t: sum(m.made[p, g, t] for g in range(goods)) <= site[p]
    )
    m.order = rules(markets, goods, months)(
        lambda c, g, t: sum(m.x[p, c, g, t] for p in range(plants)) >= float(orders[c, g, t])
    )
    making = np.repeat(rng.uniform(5, 15, (plants, goods, 1)), months, 2)
    rates = freight(rng, *sites(rng, plants, markets), goods, months)
    m.cost = pyo.Objective(expr=bill(rates, m.x) + bill(making, m.made) + 2 * sum(m.held.values()))
    return m


def network(rng: Random, nodes: int = 30, goods: int = 230) -> pyo.Block:
    """Each good starts at one node, and all share the links."""
    needs, m = rng.integers(20, size=(nodes, goods)), pyo.ConcreteModel()
    needs[rng.integers(nodes, size=goods), np.arange(goods)] -= needs.sum(axis=0)
    links, (places,) = list(permutations(range(nodes), 2)), sites(rng, nodes)
    m.x = pyo.Var(links, range(goods), domain=pyo.NonNegativeReals)
    m.node = rules(nodes, goods)(
        lambda n, g: (
            sum(m.x[k, n, g] - m.x[n, k, g] for k in range(nodes) if k != n) == int(needs[n, g])
        )
    )
    m.link = pyo.Constraint(
        links, rule=lambda _, a, b: sum(m.x[a, b, g] for g in range(goods)) <= 1500
    )
    rates = freight(rng, places, places, goods)[~np.eye(nodes, dtype=bool)] ** 1.5
    m.cost = pyo.Objective(expr=bill(rates, m.x))
    return m


MODELS = {make.__name__: make for make in (lost_sales, two_stages, stock, network)}
