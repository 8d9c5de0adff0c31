"""Problems to report on. All data are made up."""

import numpy as np
import pyomo.environ as pyo

import mitp_pyomo as mitp

ODD = ["</script><script>document.title='run'</script>", "=1+1", "007", 12, "$a_$ & <i>", "東京"]


def shortage():
    margins = [
        mitp.Margin("supply", "plant", at_most=[40, 30]),
        mitp.Margin("demand", "market", at_least=[30, 60], penalty=10),
    ]
    return mitp.Problem({"plant": ["P", "Q"], "market": ["A", "B"]}, margins, [[1, 2], [5, 3]])


def customers(count):
    rng = np.random.default_rng(0)
    names, orders = (
        [f"Customer {n} Wholesale" for n in range(count)],
        np.ceil(rng.lognormal(2, 1, count)),
    )
    margins = [
        mitp.Margin("hours", "plant", at_most=np.ceil(orders.sum() / 9)),
        mitp.Margin("orders", "customer", equals=orders, penalty=2),
    ]
    return mitp.Problem(
        {"plant": list("ABCDEFGH"), "customer": names}, margins, rng.random((8, count))
    )


def odd_labels():
    margins = [mitp.Margin("<b2>", "<i>", equals=1), mitp.Margin("a/b: *", "other", at_most=[2, 9])]
    return mitp.Problem({"<i>": ODD, "other": 2}, margins, mitp.Table("other", [1, 2]))


def chain(order):
    m = pyo.ConcreteModel()
    m.a = pyo.Var([1, 2], ["Y", "Z"], domain=pyo.NonNegativeReals)
    m.b = pyo.Var(["Y", "Z"], ["Ash", "Elm"], domain=pyo.NonNegativeReals)
    m.fire = pyo.Constraint([1, 2], rule=lambda m, k: sum(m.a[k, :]) <= 50)
    m.relay = pyo.Constraint(["Y", "Z"], rule=lambda m, y: sum(m.a[:, y]) == sum(m.b[y, :]))
    m.order = pyo.Constraint(["Ash", "Elm"], rule=lambda m, t: sum(m.b[:, t]) >= order)
    m.cost = pyo.Objective(expr=sum(k * x for (k, _), x in m.a.items()) + 3 * sum(m.b.values()) + 5)
    return m
