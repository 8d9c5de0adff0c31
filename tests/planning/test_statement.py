"""Worked examples of each feature, their bad input, and their keys in a problem file."""

import shutil
from math import inf

import numpy as np
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Carry, Group, Margin, Problem, Table
from tests.plugin.styles import stock

AXES, COST = {"mill": ["Ash", "Elm"], "shop": ["A", "B", "C"]}, [[4, 9, 6], [3, 12, 11]]
REGIONS = {"A": "coast", "B": "hills", "C": "hills"}


def shops(supply=(40, 40), more=(), demand=None, groups=(), cost=COST, **options):
    margins = [
        Margin("supply", "mill", at_most=supply, **options),
        Margin("demand", "shop", **{"equals": 20} | (demand or {})),
    ]
    return Problem(AXES, [*margins, *more], cost, groups=groups)


@pytest.mark.parametrize(
    ("make", "optimum"),
    [
        (lambda: shops((25, 20), demand={"penalty": 50}), 225 + 15 * 50),
        (lambda: mitp.repair(shops((25, 20)), "demand").problem, 225),
        (lambda: shops((60, 60), opening_cost=[10, 30]), 390),
        (lambda: shops((60, 60), [Margin("lot", "mill", at_least=25, opening_cost=0)]), 375),
        (lambda: shops(cost=Table(list(AXES), COST) * 3 - Table("mill", [1, 1]) / 2), 1050),
        (lambda: shops(cost=20 - -Table(list(AXES), COST)), 1560),
    ],
)
def test_optima_worked_by_hand(make, optimum):
    assert mitp.solve(make()).objective == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: shops(groups=[Group("region", "shop", {"A": "coast"})]),
            "shop 'B' is in no group",
        ),
        (
            lambda: shops(groups=[Group("x", "y", {}), Group("y", "x", {})]),
            "cycle.*group of an axis",
        ),
        (lambda: shops(groups=[Group("region", "shops", REGIONS)]), "did you mean 'shop'"),
        (lambda: shops(groups=[Group("mill", "shop", REGIONS)]), "has that name already"),
        (lambda: shops(groups=[Group("region", "shop", ["x"])]), "1 labels for the 3"),
        (lambda: shops(groups=[REGIONS]), "list of Group"),
        (lambda: shops(penalty=[1, -1]), "'supply', penalty.*'Elm'.*0 or more"),
        (lambda: shops(carry=Carry("month")), "'supply', carry.*add it to per"),
        (lambda: shops(carry="mill"), "must be a Carry"),
        (lambda: shops(at_least=1, carry=Carry("mill")), "two margins"),
        (lambda: shops(carry=Carry("mill", at_most=-1)), "carry, at_most.*negative"),
        (lambda: shops(minus=["shop", "mill"]), "'supply': minus has 2 names and per has 1"),
        (lambda: shops(minus="mill"), "same as per"),
        (
            lambda: shops(inf, demand={"penalty": 9}, opening_cost=1),
            "'supply', opening_cost: nothing bounds.*'Ash'.*finite upper",
        ),
        (lambda: Table("mill", [1, 2]) / 0, "divided by 0"),
    ],
)
def test_bad_input_names_the_place_and_the_remedy(make, message):
    with pytest.raises(mitp.ProblemError, match=message):
        make()


def test_no_feature_expands_a_grid():
    count = 100_000
    cells = [(n, (n * 7) % count, n % 2) for n in range(0, count, 50)]
    margins = [
        Margin("sent", ["half", "t"], at_most=300, carry=Carry("t", cost=1)),
        Margin("all", (), equals=1500, penalty=10),
    ]
    half = Group("half", "a", np.arange(count) * 2 // count)
    problem = Problem({"a": count, "b": count, "t": 2}, margins, 2, allowed=cells, groups=[half])
    result = mitp.solve(problem)
    assert result.objective == 600 * 2 + 900 * 10 and result.total_by("half")[1] == 300
    assert result.reduced_cost[cells[0]] == 0


def test_the_whole_shortfall_comes_first():
    hours = Table(["mill", "good"], [[0.8, 1.2], [1.3, 0.6]])
    margins = [
        Margin("hours", "mill", at_most=[50, 60], weight=hours),
        Margin("demand", ["shop", "good"], at_least=[[10, 50], [50, 60], [50, 60], [70, 70]]),
    ]
    reason = mitp.solve(Problem({"mill": 2, "shop": 4, "good": 2}, margins, 1)).reason
    assert "178" in reason and len(reason) < 400  # 180 × 0.8 + 240 × 0.6 hours, less 110


def test_margins_as_one_table():
    table = mitp.solve(shops((60, 60), opening_cost=[10, 30])).margins["supply"].to_pandas()
    assert list(table) == ["total", "slack", "price", "open"]
    assert table["total"].to_dict() == {"Ash": 60, "Elm": 0} and not table.loc["Elm", "open"]


def test_a_model_has_its_constraints_as_margins():
    model = mitp.build_model(shops((25, 20), demand={"penalty": 50}))
    supply = mitp.solve(model).margins["supply"]
    assert (supply.total["Ash"], supply.slack["Ash"], supply.price["Ash"]) == (25, 0, -41)


def test_a_built_model_has_plain_names():
    more = [Margin("trucks", "region", at_most=50, penalty=2, carry=Carry("region"))]
    problem = shops(more=more, groups=[Group("region", "shop", REGIONS)], opening_cost=[10, 30])
    model = mitp.build_model(problem)
    names = [variable.name for variable in model.component_objects(pyo.Var)]
    assert names == ["x", "supply_open", "trucks_over", "trucks_carried"]
    assert (
        str(model.supply_link["Ash", "A"].expr) == "x[Ash,A]  <=  demand_equals[A]*supply_open[Ash]"
    )
    assert list(model.region) == ["coast", "hills"]


def test_the_links_of_a_built_model_follow_its_limits():
    model = mitp.build_model(shops((90, 90), opening_cost=[10, 30]))
    model.demand_equals["B"] = 45
    changed = shops((90, 90), demand={"equals": [20, 45, 20]}, opening_cost=[10, 30])
    assert stock(model) == ("optimal", mitp.solve(changed).objective)


def test_limits_that_a_big_m_rests_on_cannot_be_changed():
    flow = Margin("flow", "mill", minus="shop", opening_cost=1)
    model = mitp.build_model(shops(more=[flow]))
    with pytest.raises(TypeError, match="immutable"):
        model.demand_equals["B"] = 45


def edited(folder, **changes):
    shutil.copytree("tests/released/v2", folder, dirs_exist_ok=True)
    for name, (old, new) in changes.items():
        path = folder / name.replace("_", ".")
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    return mitp.read_problem(folder / "problem.toml")


@pytest.mark.parametrize(
    "changes",
    [
        {"problem_toml": ("[[group]]", "[[groups]]")},
        {"problem_toml": ('{ May = "spring", June = "summer", July = "summer" }', "[1, 2, 2]")},
        {
            "problem_toml": ('{ file = "places.csv", column = "area" }', '"places.csv"'),
            "places_csv": ("area", "Region"),
        },
        {"lanes_csv": ("hub,town", "HUB,town")},
        {
            "lanes_csv": (
                "cost\nport,hub,1\nhub,town,2\nport,town,5",
                "cost,region\nport,hub,1,inland\nhub,town,2,city\nport,town,5,city",
            )
        },
    ],
)
def test_forms_of_a_file_that_mean_the_same(tmp_path, changes):
    assert mitp.solve(edited(tmp_path, **changes)).objective == 115.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"places_csv": ("town,city", "town,city\ntown,inland")}, "line 4.*in both"),
        ({"places_csv": ("area", "zone")}, "places.csv.*no column 'area'"),
        ({"problem_toml": ('May = "spring", ', "")}, "month 'May' is in no group"),
        ({"problem_toml": ('of = "to"', 'of = "region"')}, "cycle"),
        ({"problem_toml": ("along =", "alnog =")}, "line 22.*did you mean 'along'"),
        ({"net_csv": ("hub", "hbu")}, "net.csv.*there is no from 'hbu'"),
        ({"penalty_csv": ("20", "-20")}, "penalty.csv.*negative"),
    ],
)
def test_faults_in_a_file_are_placed(tmp_path, changes, message):
    with pytest.raises(mitp.ProblemError, match=message):
        edited(tmp_path, **changes)


def test_a_site_that_is_kept_closed_adds_nothing_to_what_there_is():
    site = mitp.Margin("site", "mill", at_most=25, opening_cost=[5, float("inf")])
    problem = mitp.Problem(
        {"mill": 2, "shop": 3}, [site, mitp.Margin("need", "shop", equals=20)], 1
    )
    assert mitp.solve(problem).reason.endswith("at most 25: 35 short.")


def test_a_conflict_over_a_minimum_lot_claims_no_amount():
    lot = mitp.Margin("lot", "mill", at_least=70, opening_cost=5)
    problem = mitp.Problem({"mill": 2, "shop": 3}, [lot, mitp.Margin("need", "shop", equals=20)], 1)
    assert mitp.solve(problem).reason.startswith("No choice of what to open meets lot")


def test_every_month_of_an_unbalanced_network_is_counted():
    net = mitp.Table(["month", "from"], [[-2, 1, 0], [2, -6, -1], [8, 6, 0]])
    balance = mitp.Margin("balance", ["from", "month"], minus=["to", "month"], equals=net)
    problem = mitp.Problem({"from": ["S", "Q"], "to": ["Q", "Y"], "month": 3}, [balance], 1)
    # In month 0, Q cannot send 1 and S cannot get 2. A repair moves both; the greater is short.
    assert "21 short in all" in mitp.solve(problem).reason and mitp.repair(problem).total == 22


@pytest.mark.parametrize("labels", [[7, 2, 7, 5], ["b", "a", "b", "c"], [0.5, 2.0, 0.5, 1.0]])
def test_a_group_from_an_array_has_its_labels_in_order_of_first_appearance(labels):
    group, need = (
        mitp.Group("g", "arc", np.array(labels)),
        mitp.Margin("need", "g", equals=[1, 2, 3]),
    )
    result = mitp.solve(mitp.Problem({"arc": 4}, [need], [2, 1, 1, 1], groups=[group]))
    assert repr(result.total_by("g").axes["g"]) == repr(tuple(dict.fromkeys(labels)))
    assert result.plan.to_numpy().tolist() == [0, 2, 1, 3]


def test_carrying_against_the_order_of_the_axis_is_questioned():
    phase = mitp.Group("phase", "month", {"apr": "late", "jan": "early"})
    made = mitp.Margin("made", "phase", at_most=5, carry=mitp.Carry("phase"))
    with pytest.warns(mitp.DataWarning, match="from 'late' to 'early'"):
        mitp.Problem({"month": ["jan", "apr"]}, [made], groups=[phase])


def test_a_conflict_among_switches_alone_is_a_whole_sentence():
    make = Margin("make", "t", equals=[9, 16], opening_cost=5, carry=Carry("t", initial=4))
    problem = Problem({"t": 2}, [make, Margin("need", "t", at_most=[4, 1])], 1)
    assert mitp.solve(problem).reason == (
        "No choice of what to open meets make and make (most). "
        "A least repair moves need for t 0 from 4 to 13."
    )
