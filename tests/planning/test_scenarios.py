"""`Problem.changed`, `compare` and `[[scenario]]`, against problems that are stated afresh."""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from math import inf

import numpy as np
import pytest

import mitp_pyomo as mitp
from benchmarks.plan_shapes import yearly
from mitp_pyomo import Carry, Group, Margin, Problem, Table
from mitp_pyomo.cli import main
from tests.support import seeds

AXES = {"mill": ["P", "Q", "R"], "shop": ["A", "B", "C", "D"], "week": [1, 2]}
REGIONS = ["coast", "hills", "coast", "hills"]
OVER = {
    "cost": ["mill", "shop", "week"],
    "upper": ["mill", "shop", "week"],
    "make.at_most": ["mill", "week"],
    "make.weight": ["mill", "shop", "week"],
    "make.carry.cost": ["mill", "week"],
    "make.carry.initial": ["mill"],
    "need.at_least": ["shop", "week"],
    "need.penalty": ["shop", "week"],
    "site.opening_cost": ["mill"],
}


def stated(n, **options):
    stock = Carry("week", cost=n["make.carry.cost"], initial=n["make.carry.initial"])
    margins = [
        Margin("make", ["mill", "week"], at_most=n["make.at_most"], weight=n["make.weight"]),
        Margin("need", ["shop", "week"], at_least=n["need.at_least"], penalty=n["need.penalty"]),
        Margin("site", "mill", at_most=500, opening_cost=n["site.opening_cost"]),
    ]
    margins[0] = replace(margins[0], carry=stock)
    groups = [Group("region", "shop", REGIONS)]
    return Problem(AXES, margins, n["cost"], upper=n["upper"], groups=groups, **options)


@pytest.mark.parametrize("seed", seeds(25))
def test_changes_equal_those_made_to_dense_arrays(seed):
    rng = np.random.default_rng(seed)
    dense = {k: rng.uniform(1, 5, [len(AXES[a]) for a in over]) for k, over in OVER.items()}
    dense["need.penalty"] *= 9
    by_mill, by_shop = rng.uniform(1, 5, 3), np.array([1, 2, 3, inf])
    dense["cost"] = np.zeros((3, 4, 2)) + by_mill[:, None, None] + by_shop[:, None]
    cost = Table("mill", by_mill) + Table(
        "shop", dict(zip("ABC", by_shop, strict=False)), default=inf
    )
    options = {"allowed": [(m, s, w) for m in "PQR" for s in "ABCD" for w in (1, 2)][seed % 2 :]}
    problem = stated(dense | {"cost": cost}, **options if seed % 3 else {})
    for what in rng.choice(list(OVER), 5).tolist():
        where, inside = {}, np.ones(dense[what].shape, dtype=bool)
        for line, axis in enumerate(OVER[what]):
            name, labels = (
                ("region", REGIONS) if axis == "shop" and seed % 2 else (axis, AXES[axis])
            )
            if rng.random() < 0.6:
                chosen = rng.choice(labels, rng.integers(1, 3)).tolist()
                where[name] = chosen if chosen[1:] else chosen[0]
                np.moveaxis(inside, line, 0)[~np.isin(labels, chosen)] = False
        way, amount = rng.choice(["to", "times", "plus"]).item(), rng.uniform(0.5, 3)
        new = {"to": amount, "times": dense[what] * amount, "plus": dense[what] + amount}[way]
        dense[what] = np.where(inside, new, dense[what])
        problem = problem.changed(what, where=where, **{way: amount})
    expected = mitp.solve(stated(dense, **options if seed % 3 else {}))
    assert mitp.solve(problem).objective == pytest.approx(expected.objective)


def test_a_change_expands_no_grid():
    cells, axes = [(n, n * 7) for n in range(4)], {"a": 10**6, "b": 10**6}
    most = Margin("most", ["a", "b"], at_most=5)
    base = Problem(
        axes, [most, Margin("all", (), equals=12)], Table("a", {0: 1}, default=2), allowed=cells
    )
    cut = base.changed("most.at_most", where={"a": 0, "b": 0}, to=1)
    assert mitp.solve(cut).objective == 1 + 2 * 11
    assert mitp.solve(cut.changed("cost", where={"b": [7, 14]}, times=0.5)).objective == 11 + 2
    tight = cut.changed("most.at_most", times=0.5)
    assert mitp.solve(mitp.repair(tight, "most").problem).status == "optimal"
    chain = Problem(
        dict.fromkeys("abcdef", 100), [Margin("all", (), equals=1)], Table("a", np.arange(100))
    )
    assert "10" in repr(chain.changed("cost", where={"b": 3}, times=2))


def canning():
    supply = Margin("supply", "plant", at_most=[350, 600])
    demand = Margin("demand", "market", at_least=[325, 300, 275])
    axes = {"plant": ["P", "Q"], "market": ["A", "B", "C"]}
    return Problem(axes, [supply, demand], [[2, 1, 3], [3, 4, 1]])


def test_a_table_can_be_set_in_part():
    new = canning().changed("demand.at_least", where={"market": ["A", "B"]}, to={"A": 1, "B": 2})
    assert mitp.solve(new).objective == 2 + 2 + 275


@pytest.mark.parametrize(
    ("what", "change", "words"),
    [
        ("suply.at_most", {"to": 1}, "did you mean 'supply.at_most'"),
        ("supply", {"to": 1}, "supply.at_most"),
        ("supply.at_least", {"times": 2}, "has no at_least; it has at_most"),
        ("supply.carry.cost", {"to": 2}, "has no carry"),
        ("upper", {"times": 0.5}, "set it with to"),
        ("cost", {}, "one of to, times and plus, not none"),
        ("cost", {"to": 1, "plus": 1}, "not to and plus"),
        ("cost", {"times": inf}, "finite number"),
        ("cost", {"to": 1, "where": "P"}, "must map axes to labels"),
        ("cost", {"to": 1, "where": {"plant": []}}, "is empty"),
        ("cost", {"to": 1, "where": {"plant": "Z"}}, "no label 'Z'"),
        ("supply.at_most", {"to": 1, "where": {"market": "A"}}, "'market'"),
    ],
)
def test_a_bad_change_names_its_cause(what, change, words):
    with pytest.raises(mitp.ProblemError, match=words):
        canning().changed(what, **change)


def scenarios():
    base = canning()
    more = base.changed("supply.at_most", where={"plant": "P"}, to=450)
    return {"base": base, "boom": base.changed("demand.at_least", times=2), "more": more}


@pytest.mark.parametrize("in_processes", [False, True])
def test_an_infeasible_scenario_shows_its_reason_and_stops_no_other(in_processes):
    with ProcessPoolExecutor(1) as pool:
        found = mitp.compare(scenarios(), executor=pool if in_processes else None)
    assert dict(found.difference("more").items()) == {("P", "A"): 100, ("Q", "A"): -100}
    assert found.to_pandas()["status"].tolist() == ["optimal", "infeasible", "optimal"]
    assert "boom: demand needs 1,800" in str(found) and "-100" in str(found)
    with pytest.raises(mitp.NoPlanError, match="'boom' has no plan"):
        found.difference("boom")


def test_problems_over_other_labels_are_compared_by_label():
    base = canning()
    margins = [Margin("supply", "plant", at_most=900), base.margins[1]]
    other = base.replace(
        axes={**base.axes, "plant": ["R", "P"]}, margins=margins, cost=Table("plant", [1, 9])
    )
    change = mitp.compare({"base": base, "other": other}).difference("other")
    assert change["R", "B"] == 300 and change["P", "B"] == -300 and change["Q", "C"] == -275


@pytest.mark.parametrize("options", [{}, {"integer": True}, {"sites": True}])
@pytest.mark.parametrize("size", [6, 90])
def test_ties_do_not_show_as_changes(options, size):
    rng, options = np.random.default_rng(size), dict(options)
    supply = Margin("supply", "a", at_most=30, opening_cost=1 if options.pop("sites", 0) else None)
    size = size if supply.opening_cost is None else size // 30 + 3
    margins = [supply, Margin("need", "b", equals=rng.integers(5, 20, size))]
    base = Problem({"a": size, "b": size}, margins, rng.integers(1, 3, (size, size)), **options)
    alike = {
        "dearer": base.changed("cost", where={"b": [0, 1, 2]}, plus=4),
        "capped": base.changed("upper", to=19),
    }
    found = mitp.compare({"base": base} | alike)
    assert [len(found.difference(name)) for name in alike] == [0, 0]
    assert all(mitp.verify(alike[n], found.results[n].certificate) for n in alike)


def test_the_reports_put_sites_and_lost_sales_side_by_side(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    base = yearly(np.random.default_rng(0), 4, 12, 2, 4, sites=True)
    first = int(mitp.solve(base).margins["site"].open.to_numpy().argmax())
    shut = base.changed("site.opening_cost", where={"plant": first}, to=inf)
    found = mitp.compare({"today": base, "<shut>": shut})
    assert f"shuts site (plant {first})" in str(found)
    found.write_report(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    missed = found.results["<shut>"].margins["demand"].missed.to_numpy().sum()
    assert book["Missed in all"]["B3"].value == pytest.approx(missed)
    assert ("open", "shut") in [row[2:] for row in book["What is open"].values]
    found.write_report(tmp_path / "a.html")
    assert "Flows in &lt;shut&gt;" in (tmp_path / "a.html").read_text(encoding="utf-8")


FILE = """axes = ["week"]
cost = 2
margin = [{ name = "need", per = "week", equals = "need.csv" }]
[[scenario]]
name = "peak"
changes = [{ what = "need.equals", where = { week = 2 }, plus = 10 }, { what = "cost", times = 2 }]
"""


def command(folder, capsys, *arguments, more=""):
    (folder / "need.csv").write_text("week,tons\n1,5\n2,6\n")
    (folder / "plan.toml").write_text(FILE + more)
    status = main([arguments[0], str(folder / "plan.toml"), *arguments[1:]])
    return status, "".join(capsys.readouterr())


def test_scenarios_in_a_file(tmp_path, capsys):
    base, peak = json.loads(command(tmp_path, capsys, "compare", "--json")[1])["scenarios"]
    assert (base["objective"], peak["objective"]) == (22, 84)
    assert [change["change"] for change in peak["changes"]] == [10]
    assert "cost: 84" in command(tmp_path, capsys, "solve", "--scenario", "peak")[1]
    assert "did you mean 'peak'" in command(tmp_path, capsys, "check", "--scenario", "peek")[1]


@pytest.mark.parametrize(
    "changes",
    [
        '[{ what = "ned.equals", to = 1 }]',
        '[{ what = "cost", where = { week = 3 }, to = 1 }]',
        '[{ what = "cost", where = { wek = 1 }, to = 1 }]',
        '[{ what = "cost" }]',
        '[{ what = "cost", to = 1, plus = 1 }]',
        '[{ what = "cost", by = 1 }]',
        '[{ what = "cost", to = "1" }]',
        '["cost"]',
    ],
)
def test_a_bad_scenario_is_named_before_anything_is_solved(tmp_path, capsys, monkeypatch, changes):
    more = f'[[scenario]]\nname = "odd"\nchanges = {changes}\n'
    assert command(tmp_path, capsys, "solve", more=more)[0] == 0
    monkeypatch.setattr("mitp_pyomo.results.comparison.solve_stated", None)
    status, text = command(tmp_path, capsys, "compare", more=more)
    assert status == 2 and "line 8: scenario 'odd'" in text


def test_columns_of_other_libraries_give_plain_labels():
    pyarrow, pandas = pytest.importorskip("pyarrow"), pytest.importorskip("pandas")
    region = Group("region", "shop", pandas.array(["coast", "hills"], dtype="string"))
    axes = {"shop": pyarrow.table({"shop": ["a", "b"]})["shop"]}
    problem = Problem(axes, [Margin("need", "region", equals=[1, 2])], 1, groups=[region])
    assert mitp.solve(problem).plan["b"] == 2


def two_plants(plants="PQ", cost=((2, 1, 3), (3, 4, 1))):
    supply = mitp.Margin("supply", "plant", at_most={"P": 350, "Q": 600}, at_least=5)
    demand = mitp.Margin("demand", "market", at_least=[325, 300, 275])
    return mitp.Problem({"plant": list(plants), "market": list("ABC")}, [supply, demand], cost)


def test_a_list_follows_where_and_a_dict_leaves_other_labels_alone():
    def totals(problem, margin):
        return mitp.solve(problem).margins[margin].total.to_numpy().tolist()

    base = two_plants()
    listed = base.changed("supply.at_most", where={"plant": ["Q", "P"]}, to=[500, 400])
    assert totals(listed, "supply") == [400, 500]
    assert totals(base.changed("demand.at_least", to={"B": 9}), "demand") == [325, 9, 275]
    assert totals(base.changed("demand.at_least", plus={"B": 9}), "demand") == [325, 309, 275]
    with pytest.raises(mitp.ProblemError, match="one number for each label that where lists"):
        base.changed("supply.at_most", where={"plant": "Q"}, to=[500, 400])
    for plants in ({"P", "Q"}, ["P", "P"]):
        with pytest.raises(mitp.ProblemError, match="list each plant once, in order"):
            base.changed("supply.at_most", where={"plant": plants}, plus=range(2))


def test_a_long_chain_of_changes_stays_small_and_right():
    rng, problem, cost = np.random.default_rng(0), two_plants(), np.array([[2.0, 1, 3], [3, 4, 1]])
    for value in rng.integers(1, 9, 100).tolist():
        plant, markets = rng.integers(2), rng.permutation(3)[: rng.integers(1, 3)]
        where = {"plant": "PQ"[plant], "market": ["ABC"[n] for n in markets]}
        way = ("to", "to", "plus", "times")[rng.integers(4)]
        problem, old = problem.changed("cost", where=where, **{way: value}), cost[plant, markets]
        cost[plant, markets] = {"to": value, "plus": old + value, "times": old * value}[way]
    assert mitp.solve(problem).objective == mitp.solve(two_plants(cost=cost)).objective
    assert repr(problem.cost).count("Table") < 40


def test_a_tie_is_no_change_when_the_labels_are_in_another_order():
    found = mitp.compare({"base": two_plants("PQ", 1), "turned": two_plants("QP", 1)})
    assert not list(found.difference("turned").items())


def test_a_scenario_is_checked_only_after_its_last_change(tmp_path, capsys):
    (tmp_path / "p.toml").write_text("""
        axes = { plant = ["P", "Q"] }
        cost = [2, 1]
        margin = [{ name = "s", per = ["plant"], at_least = 5, at_most = 20 }]
        [[scenario]]
        name = "shut"
        changes = [{ what = "s.at_most", where = { plant = "Q" }, to = 0 },
                   { what = "s.at_least", where = { plant = "Q" }, to = 0 }]
    """)
    assert main(["solve", str(tmp_path / "p.toml"), "--scenario", "shut"]) == 0
    assert "cost: 10" in capsys.readouterr().out
