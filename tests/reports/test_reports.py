"""The screen, the plot and the workbook, against figures that are worked out by hand."""

import io
import json
import runpy
import sys

import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.cli import main
from mitp_pyomo.reports.listings import shortened
from tests.reports.cases import ODD, chain, customers, odd_labels, shortage
from tests.support import canning, table_case, transport


def sheets(result, folder):
    result.write_report(folder / "report.xlsx")
    return openpyxl.load_workbook(folder / "report.xlsx")


def test_the_screen_has_the_cost_in_parts_the_bottlenecks_what_is_missed_and_the_flows():
    assert str(mitp.solve(shortage())).splitlines()[:-2] == [
        "status: optimal",
        "objective: 340",
        "  demand penalties 200; flows 140",
        "The plan is checked, and the shadow prices prove that none is better.",
        "demand: 20 missed in all, in 1 row",
        "",
        "Limits that bind hardest",
        "  constraint  row      at most  shadow price",
        "  supply      plant P       40            -8",
        "  supply      plant Q       30            -7",
        "",
        "Missed",
        "  constraint  row       at least  total  missed",
        "  demand      market B        60     40      20",
        "",
        "Largest flows",
        "  plant  market  amount  cost",
        "  P      A           30    30",
        "  Q      B           30    90",
        "  P      B           10    20",
    ]


def test_with_no_full_capacity_it_shows_the_dearest_requirements():
    assert "Requirements that cost most\n" in (text := str(mitp.solve(canning())))
    assert "  demand      market A    325         0.225" in text


def test_many_customers_fit_one_screen_and_do_not_hide_the_bottlenecks():
    lines = str(mitp.solve(customers(300))).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 100
    assert lines[lines.index("") + 3].startswith("  hours")


def test_the_command_gives_one_screen_on_a_terminal_and_more_keys_in_json(capsys, monkeypatch):
    main(["solve", "models/solid/problem.toml", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert sum(found["cost_parts"].values()) == pytest.approx(found["objective"])
    assert {"total", "slack", "shadow_price"} <= found["margins"]["supply"][0].keys()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    main(["solve", "models/solid/problem.toml"])
    assert "Largest flows" in (out := capsys.readouterr().out) and "--report NAME.html" in out


def test_the_parts_of_the_cost_add_up(tmp_path):
    problem = runpy.run_path("models/network.py")["problem"]
    rows = dict(sheets(mitp.solve(problem), tmp_path)["Summary"].values)
    parts = {name: value for name, value in rows.items() if name.startswith("of which")}
    assert parts["of which site opening"] == 300 and parts["of which sales penalties"] == 25 * 25
    assert sum(parts.values()) == pytest.approx(rows["objective"])


def test_the_workbook_has_real_numbers_frozen_headings_and_filters(tmp_path):
    book = sheets(mitp.solve(shortage()), tmp_path)
    assert list(book["supply"].values) == [
        ("plant", "at most", "total", "slack", "use, %", "shadow price"),
        ("P", 40, 40, 0, 100, -8),
        ("Q", 30, 30, 0, 100, -7),
    ]
    assert list(book["By market"].values)[1:] == [("B", 40, 110, 2.75), ("A", 30, 30, 1)]
    assert all(own.freeze_panes == "A2" and own.auto_filter.ref == own.dimensions for own in book)


def test_labels_stay_text_in_the_workbook_and_in_a_notebook(tmp_path):
    result = mitp.solve(odd_labels())
    cells = sheets(result, tmp_path)["Plan"]["A"][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(str(own), "s") for own in ODD}
    for html in (result._repr_html_(), mitp.solve(odd_labels().replace(upper=0))._repr_html_()):
        assert "&lt;i&gt;" in html and not any(tag in html for tag in ("<script", "<i>", "<b2>"))


def test_a_model_is_reported_with_all_its_variables(tmp_path):
    book = sheets(mitp.solve(chain(order=30)), tmp_path)
    summary = dict(book["Summary"].values)
    assert (summary["of which a"], summary["of which b"], summary["of which constant"]) == (
        70,
        180,
        5,
    )
    amounts = [row[-3] for row in book["Plan"].values] + [
        row[1] for row in book["Other variables"].values
    ]
    assert sum(own for own in amounts if not isinstance(own, str)) == 120


@pytest.mark.parametrize(
    ("problem", "change"),
    [(transport([40, 30], [50, 50], [[1, 2], [3, 9]]), 30), (chain(order=60), 20)],
)
def test_with_no_plan_there_are_the_conflict_and_the_least_repair(tmp_path, problem, change):
    book = sheets(mitp.solve(problem), tmp_path)
    changes = list(book["Least repair"].values)[1:]
    assert sum(abs(row[-1]) for row in changes) == change == mitp.repair(problem).total
    assert {row[2] for row in book["Conflict"].values} - {"equals"} == {
        "limit",
        "at least",
        "at most",
    }


def test_a_maximised_model_of_single_variables_keeps_its_sign(tmp_path):
    m = pyo.ConcreteModel()
    m.a = pyo.Var(bounds=(0, 10))
    m.gain = pyo.Objective(expr=3 * m.a, sense=pyo.maximize)
    assert list(sheets(mitp.solve(m), tmp_path)["Plan"].values)[1] == ("a", 10, 3, 30)


def test_a_model_is_repaired_in_its_own_rows_and_units(tmp_path):
    m = pyo.ConcreteModel()
    m.x, m.rules = pyo.Var(range(2), range(2), domain=pyo.NonNegativeReals), pyo.ConstraintList()
    for n in range(2):
        m.rules.add(0.1 * sum(m.x[n, :]) <= 5)
        m.rules.add(sum(m.x[:, n]) >= 60)
    book = sheets(mitp.solve(m), tmp_path)
    assert sum(row[-1] for row in list(book["Least repair"].values)[1:]) == pytest.approx(2)
    assert list(book["Conflict"].values)[1:3] == [
        ("rules", "1", "at most", 5),
        ("rules", "2", "at least", 60),
    ]


def test_a_report_is_refused_before_it_can_harm(tmp_path):
    result = mitp.solve(mitp.read_problem("models/brewery/problem.toml"))
    with pytest.raises(mitp.ProblemError, match="read from it"):
        result.write_report("models/brewery/brewery.xlsx")
    with pytest.raises(mitp.ProblemError, match=r"\.html or \.xlsx"):
        result.write_report(tmp_path / "report.pdf")


def test_the_plot_shows_the_plan_and_has_no_panel_for_equalities_that_are_met():
    result = mitp.solve(table_case(0, (3, 4, 5), [(0,), (1, 2)]).problem())
    plan, (heat, _) = result.plan.to_numpy(), result.plot(["a2", "a0"]).axes
    assert np.array_equal(heat.images[0].get_array().filled(0), plan.sum(axis=1).T)
    widths = [bar.get_width() for bar in result.plot("a1").axes[0].patches]
    assert widths == pytest.approx(plan.sum(axis=(0, 2)))


@pytest.mark.filterwarnings("error")
def test_many_customers_are_drawn_as_the_largest_and_the_rest():
    result = mitp.solve(customers(300))
    (figure := result.plot()).savefig(io.BytesIO())
    heat, _, hours, _ = figure.axes
    *named, rest = (label.get_text() for label in heat.get_xticklabels())
    totals = {name: n for (name,), n in result.total_by("customer").items()}
    assert rest.endswith("others") and totals[named[0]] == max(totals.values())
    assert heat.images[0].get_array().sum() == pytest.approx(sum(totals.values()))
    widths = [bar.get_width() for bar in hours.patches]
    assert widths == pytest.approx(sorted(widths, reverse=True))


@pytest.mark.parametrize(
    "form",
    [
        "Customer number {} of the wholesale trade in the north",
        "x" * 50 + "{}",
        "x" * 40 + "{}" + "y" * 40,
    ],
)
def test_shortened_labels_still_tell_their_rows_apart(form):
    assert len(set(shortened([form.format(n) for n in range(30)], 24))) == 30


def test_what_cannot_be_plotted_is_refused():
    with pytest.raises(mitp.ProblemError, match="no plan to plot"):
        mitp.solve(transport([1], [2])).plot()
    with pytest.raises(mitp.ProblemError, match="one or two axes"):
        mitp.solve(canning()).plot([])


def a_year_with_a_shut_plant():
    stock = mitp.Carry("month", cost=1)
    margins = [
        mitp.Margin("hours", ["plant", "month"], at_most=10, carry=stock),
        mitp.Margin("demand", "month", equals=[7, 15, 12], penalty=9),
        mitp.Margin("site", "plant", at_most=99, opening_cost=[1, 999]),
    ]
    return mitp.Problem({"plant": ["Ash", "Elm"], "month": ["Apr", "May", "Jun"]}, margins, 1)


def test_figures_by_period_leave_out_a_shut_plant(tmp_path):
    result = mitp.solve(a_year_with_a_shut_plant())
    book = sheets(result, tmp_path)
    assert list(book["hours by month"].values) == [
        ("month", "limit", "total", "stock"),
        ("Apr", 10, 7, 3),
        ("May", 10, 13, 0),
        ("Jun", 10, 10, 0),
    ]
    assert [row[-1] for row in book["demand by month"].values] == ["missed", 0, 2, 2]
    for line in ("demand: 4 missed in all", "stock peaks at 3, in month Apr", "shut: plant Elm"):
        assert line in str(result)


def test_a_backlog_is_not_called_stock():
    demand = mitp.Margin("demand", "month", equals=[10, 0], carry=mitp.Carry("month", cost=0.5))
    text = str(mitp.solve(mitp.Problem({"month": ["May", "June"]}, [demand], [9, 1])))
    assert "carry-over peaks at 10, in month May" in text and "stock" not in text


def test_a_full_lane_is_shown_with_its_ends_and_the_most_that_room_would_gain(tmp_path):
    ends = [
        mitp.Group("from", "lane", ["port", "hub", "port"]),
        mitp.Group("to", "lane", ["hub", "town", "town"]),
    ]
    net = mitp.Margin("net", "from", minus="to", equals={"port": 10, "hub": 0, "town": -10})
    problem = mitp.Problem({"lane": 3}, [net], [1, 2, 50], upper=[7, 99, 99], groups=ends)
    result = mitp.solve(problem)
    assert list(sheets(result, tmp_path)["Full lanes"].values)[1:] == [("0", "port", "hub", 7, 47)]
    assert mitp.solve(problem.replace(upper=[8, 99, 99])).objective == result.objective - 47
