"""Stock goes forwards in time, however the periods are listed; or there is a warning."""

import warnings
from datetime import date, timedelta

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import mitp_pyomo as mitp
from mitp_pyomo import Carry, Group, Margin, Problem, Table
from mitp_pyomo.statement.problem import program_of

pytestmark = pytest.mark.filterwarnings("error::mitp_pyomo.DataWarning")

NAMES = ["from", "to", "leave", "arrive"]
HOLDING = {"port": 0.1, "town": 1.0}
CALENDARS = {
    "numbers": [7, 8, 9, 10, 11, 12],
    "text": ["7", "8", "9", "10", "11", "12"],
    "weeks": ["W7", "W8", "W9", "W10", "W11", "W12"],
    "new year": [50, 51, 52, 1, 2, 3],
    "months": ["Oct", "Nov", "Dec", "Jan", "Feb", "Mar"],
    "weekdays": ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue"],
    "quarters": ["Q3 2030", "Q4 2030", "Q1 2031", "Q2 2031", "Q3 2031", "Q4 2031"],
    "dates": [date(2030, 12, 16) + timedelta(weeks=n) for n in range(6)],
    "tuples": [(2030, 50), (2030, 51), (2030, 52), (2031, 1), (2031, 2), (2031, 3)],
}


def balance(net, holding=HOLDING):
    equals = Table(["from", "leave"], net, default=0)
    stock = Carry("leave", cost=Table("from", holding))
    return Margin("net", ["from", "leave"], minus=["to", "arrive"], equals=equals, carry=stock)


def on_arcs(trips, net, cost=1, **options):
    arcs = [("port", "town", *trip) for trip in trips]
    groups = [Group(name, "arc", [arc[n] for arc in arcs]) for n, name in enumerate(NAMES)]
    return Problem({"arc": len(arcs)}, [balance(net, **options)], cost, groups=groups)


def on_axes(leave, arrive, net, cost=None):
    axes = dict(zip(NAMES, (["port"], ["town"], leave, arrive), strict=True))
    cost = cost or {("port", "town", *trip): 1 for trip in zip(leave, arrive, strict=True)}
    return Problem(axes, [balance(net)], cost, allowed=list(cost))


def by_hand(trips, freight, net):
    """`net` has a line for the port and one for the town, and trips are pairs of its columns."""
    count = net.shape[1]
    ships = np.zeros((2 * count, len(trips)))
    for number, (leave, arrive) in enumerate(trips):
        ships[[leave, count + arrive], number] = 1, -1
    stock = np.kron(np.eye(2), np.eye(count, count - 1) - np.eye(count, count - 1, -1))
    cost = np.r_[freight, np.repeat(list(HOLDING.values()), count - 1)]
    return linprog(cost, A_eq=np.hstack([ships, stock]), b_eq=net.ravel()).fun


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weeks", CALENDARS.values(), ids=CALENDARS)
def test_sailings_cost_what_they_do_in_a_model_written_by_hand(weeks, seed):
    rng = np.random.default_rng(seed)
    trips = rng.permutation([(0, 1), (2, 3), (4, 5), (0, 3), (2, 5)]).tolist()
    freight, wanted = rng.integers(1, 5, len(trips)), np.r_[0, rng.integers(1, 9, 5)]
    amounts = np.stack([np.eye(6)[0] * wanted.sum(), -wanted])
    net = {(place, weeks[t]): amounts[n, t] for n, place in enumerate(HOLDING) for t in range(6)}
    named = [(weeks[leave], weeks[arrive]) for leave, arrive in trips]
    cost = {("port", "town", *trip): rate for trip, rate in zip(named, freight, strict=True)}
    optimum = pytest.approx(by_hand(trips, freight, amounts))
    for problem in (on_arcs(named, net, freight), on_axes(weeks[::2], weeks[1::2], net, cost)):
        result = mitp.solve(problem)
        assert result.objective == optimum and mitp.verify(problem, result.certificate)
    model = mitp.build_model(on_arcs([tuple(trip) for trip in named], net, freight))
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.objective) == optimum


def passed(problem, margin="net"):
    """The periods in the order that a report lists them, which is the order of the stock."""
    listing = mitp.solve(problem)._findings.margin(margin)
    return list(dict.fromkeys(listing.texts[-1][1]))


def test_limits_by_position_keep_the_order_of_the_labels():
    net = Margin("net", "leave", minus="arrive", equals=[0, 0, 5, -5], carry=Carry("leave", cost=1))
    result = mitp.solve(Problem({"leave": [1, 3], "arrive": [2, 4]}, [net], upper=0))
    carried = result.margins["net"].carried
    assert carried.axes["leave"] == (1, 3, 2, 4) and carried.to_numpy().tolist() == [0, 5, 5, 0]


def test_goods_do_not_arrive_before_they_are_ready():
    late_first = on_arcs([(3, 4), (2, 3), (1, 2)], {("port", 3): 5, ("town", 2): -5})
    assert mitp.solve(late_first).status == "infeasible"


@pytest.mark.parametrize(
    ("leave", "arrive", "order"),
    [
        ("b c d", "a b c", "a b c d"),
        ("a c d", "a b c", "a b c d"),
        ("11 12", "1 2", "11 12 1 2"),
        ("Q2 Q3 Q4", "Q1 Q2 Q3", "Q1 Q2 Q3 Q4"),
        ("Q3 Q4 Q1", "Q4 Q1 Q2", "Q3 Q4 Q1 Q2"),
        ("2030 2040", "2035 2045", "2030 2035 2040 2045"),
    ],
)
def test_two_lists_are_merged(leave, arrive, order):
    assert passed(on_axes(leave.split(), arrive.split(), {})) == order.split()


def test_the_arcs_say_where_a_whole_year_starts():
    months = ["Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Jan", "Feb", "Mar"]
    trips = [(months[n], months[n + 1]) for n in np.random.default_rng(0).permutation(11)]
    assert passed(on_arcs(trips, {})) == months


@pytest.mark.parametrize(
    ("members", "order"),
    [
        ({"apr": "Q2", "jan": "Q1"}, "Q1 Q2"),
        ({"jan": "Q4", "apr": "Q1", "jul": "Q2", "oct": "Q3"}, "Q4 Q1 Q2 Q3"),
        ({"jan": "sprint 9", "feb": "sprint 1", "mar": "sprint 2"}, "9 1 2"),
        ({"x": "W10", "y": "W9", "z": "W11"}, "W9 W10 W11"),
    ],
)
def test_a_group_follows_time(members, order):
    made = Margin("made", "period", at_most=5, carry=Carry("period", cost=1))
    problem = Problem({"part": sorted(members)}, [made], groups=[Group("period", "part", members)])
    assert [text.split()[-1] for text in passed(problem, "made")] == order.split()


def made_first_and_sold_last(periods, jobs, cost=1):
    """`jobs` has the number of each job's period. Ten units wait from the first to the last."""
    made = Table("period", {periods[0]: 10}, default=0)
    sold = Table("period", {periods[-1]: 10}, default=0)
    margins = [
        Margin("made", "period", at_most=made, carry=Carry("period", cost=cost)),
        Margin("sold", "period", equals=sold),
    ]
    group = Group("period", "job", [periods[number] for number in jobs])
    return mitp.solve(Problem({"job": len(jobs)}, margins, groups=[group])).objective


SPELLINGS = [
    "Week -2,Week -1,Week 0",
    "D-2,D-1,D0",
    "11.2030,12.2030,01.2031",
    "2030.8,2030.9,2030.10",
    "30.01,31.01,01.02",
    "1125,1225,0126",
    "11/25,12/25,01/26",
    "11am,12pm,1pm",
]


@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize(
    "periods",
    [
        *(texts.split(",") for texts in SPELLINGS),
        ["FY99", "FY00", "FY01"],
        ["M-3", "M-2", "M-1"],
        ["M-1", "M-2", "M-3"],
        ["3 weeks out", "2 weeks out", "1 week out"],
        ["22-06", "06-14", "14-22"],
        [2300, 0, 100],
        [112030, 122030, 12031],
        ["30122030", "31122030", "01012031"],
        ["301230", "311230", "010131"],
        ["3012", "3112", "0101"],
    ],
    ids=str,
)
def test_a_group_that_rises_under_some_reading_keeps_its_order(periods, cost):
    assert made_first_and_sold_last(periods, [0, 1, 2], cost) == 20 * cost


@pytest.mark.parametrize("texts", [*SPELLINGS, "Jan,Feb,Mar"])
def test_a_listing_that_may_be_meant_is_not_overruled_silently(texts):
    with pytest.warns(mitp.DataWarning, match="although 'period' lists them the other way"):
        assert made_first_and_sold_last(texts.split(","), [1, 1, 0, 2]) == 20
    assert made_first_and_sold_last(texts.split(","), [1, 0, 1, 2]) == 20


def test_a_group_that_may_count_down_is_kept_and_questioned():
    with pytest.warns(mitp.DataWarning, match="from 'Lag 3' to 'Lag 2', as they are listed"):
        assert made_first_and_sold_last(["Lag 3", "Lag 2", "Lag 1"], [0, 1, 2]) == 20


def test_interleaved_labels_whose_digits_give_no_order_are_questioned():
    periods = ["A2-B1", "A1-B2", "A3-B3"]
    assert made_first_and_sold_last(periods, [0, 0, 1, 2]) == 20
    with pytest.warns(mitp.DataWarning, match="as they first appear, since"):
        made_first_and_sold_last(periods, [0, 1, 0, 2])


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_group_that_may_be_a_cycle_is_not_sorted_silently(repeats):
    with pytest.warns(mitp.DataWarning, match="although 'period' lists them the other way"):
        made_first_and_sold_last(["Shift 1", "Shift 2", "Shift 3"], [2, 0, 1] * repeats)


GERMAN_MONTHS = ["Januar", "Februar", "März", "April", "Mai", "Juni"]


def listed(labels):
    return Problem({"t": labels}, [Margin("net", "t", at_most=5, carry=Carry("t"))])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: listed([1, 3, 2]), "from 3 to 2, as they are listed"),
        (lambda: listed(range(3, 0, -1)), "from 3 to 2, as they are listed"),
        (lambda: listed(["W1", "W10", "W2"]), "from 'W10' to 'W2', as they are listed"),
        (lambda: listed(["opening", "Feb", "Jan"]), "from 'Feb' to 'Jan', as they are listed"),
        (lambda: listed(sorted(GERMAN_MONTHS)), "from 'April' to 'Februar', .* alphabetical"),
        (lambda: listed(["D1 S1", "D10 S1", "D10 S2", "D2 S1"]), "from 'D1 S1' .* alphabetical"),
        (lambda: listed(["01JAN2031", "31DEC2030"]), "from '01JAN2031' .* back in time"),
        (lambda: listed(["012031", "112030", "122030"]), "from .* '112030' may be first"),
        (lambda: on_axes([3, 1], [4, 2], {}), "from 1 to 3, in order of time, although"),
        (lambda: on_axes(["a", "c"], ["b", "d"], {}), "from 'c' to 'b', .* their order open"),
        (lambda: on_axes(list("abc"), list("bad"), {}), "from 'a' to 'b', .* opposite orders"),
        (lambda: on_arcs(["cd", "bc", "ab"], {}), "from 'd' to 'c', .* the other way"),
        (lambda: on_arcs([(1, 2), (4, 5)], {}), "from 2 to 4, in one step"),
        (
            lambda: on_arcs([(1, 2), (51, 52)], {}),
            "from 2 to 51, .* start the labels with the year",
        ),
        (lambda: on_arcs([("Q3", "Q4"), ("Q1", "Q2")], {}), "from 'Q3' to 'Q2', .* the first"),
    ],
)
def test_an_order_in_doubt_is_questioned_at_the_callers_line(make, words):
    with pytest.warns(mitp.DataWarning, match=f"margin 'net', carry: stock goes {words}") as heard:
        make().replace(maximize=True)
    assert [warning.filename for warning in heard] == [__file__] * 2


def test_a_listed_axis_keeps_its_order():
    with pytest.warns(mitp.DataWarning):
        assert passed(listed([1, 3, 2])) == ["1", "3", "2"]
    assert passed(listed([1, 2, 4, 8])) == ["1", "2", "4", "8"]
    for names in GERMAN_MONTHS, [f"Phase {letter}" for letter in "ABCDEF"]:
        assert passed(listed(names)) == names


def test_a_gap_does_no_harm_where_stock_is_free():
    problem = on_arcs([(4, 5), (1, 2)], {}, holding={"port": 0, "town": 0})
    assert passed(problem) == ["1", "2", "4", "5"]


@pytest.mark.parametrize(
    "periods",
    [
        "NOV30,DEC30,JAN31,FEB31",
        "01112030,01122030,01012031,01022031",
        "24122030,31122030,07012031,14012031",
        "12302030,12312030,01012031,01022031",
        "241230,311230,070131,140131",
        "1230,1231,0101,0102",
        "Q32030,Q42030,Q12031,Q22031",
        ",".join(f"{week}w" for week in range(1, 13)),
        "Tue 24 Dec,Tue 31 Dec,Tue 07 Jan,Tue 14 Jan",
        "010725,011025,010126,010426",
        "311225,010126",
        "LOT301230,LOT311230,LOT010131",
        "NOV99,DEC99,JAN00,FEB00",
        "Wed 31 Dec,Thu 01 Jan",
        "512030,522030,012031,022031",
        ",".join(f"{date(y, m, 1):%b%y}".upper() for y in (2025, 2026) for m in range(1, 13)),
    ],
)
def test_compact_periods_keep_their_order_and_are_questioned_once_sorted_as_text(periods):
    labels = periods.split(",")
    first, last = ([5 * (label == labels[n]) for label in labels] for n in (0, -1))
    margins = [
        Margin("make", "t", at_most=first, carry=Carry("t", cost=1)),
        Margin("need", "n", equals=last),
    ]
    problem = Problem({"n": len(labels)}, margins, groups=[Group("t", "n", labels)])
    assert mitp.solve(problem).objective == pytest.approx(5 * (len(labels) - 1))
    with pytest.warns(mitp.DataWarning, match="as they are listed"):
        listed(sorted(labels))
    with pytest.warns(mitp.DataWarning, match="stock goes from"):
        problem.replace(groups=[Group("t", "n", sorted(labels))])


@pytest.mark.parametrize(
    "periods",
    ["2511,2512,2601,2602", "01,02,03", "2030-W01,2030-W02", "Phase 1a,Phase 1b,Phase 2a"],
)
def test_periods_whose_letters_rise_with_time_are_not_questioned(periods):
    assert passed(listed(periods.split(","))) == periods.split(",")


def test_a_group_that_goes_round_again_along_its_dates_is_questioned():
    days = [date(2030, 12, 27) + timedelta(n) for n in range(9)]
    weekdays = Group("t", "day", [f"{day:%a}" for day in days])
    with pytest.warns(mitp.DataWarning, match="from 'Fri' to 'Thu', .* repeat along 'day'"):
        Problem({"day": days}, [Margin("net", "t", at_most=5, carry=Carry("t"))], groups=[weekdays])


@pytest.mark.parametrize(
    "labels", [[10102030, 10112029, 10122028], [10012001, 10012002, 10022001, 10022002]]
)
def test_rising_numbers_that_look_like_dates_keep_their_order(labels):
    first, last = ([5 * (label == labels[n]) for label in labels] for n in (0, -1))
    margins = [
        Margin("make", "t", at_most=first, carry=Carry("t", cost=1)),
        Margin("need", "n", equals=last),
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* in one step")  # as numbers, they have a gap
        problem = Problem({"n": len(labels)}, margins, groups=[Group("t", "n", labels)])
    assert mitp.solve(problem).objective == pytest.approx(5 * (len(labels) - 1))


def order_taken(listed, *, as_group):
    make = Margin("make", "t", at_most=1, carry=Carry("t"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if as_group:
            problem = Problem({"order": len(listed)}, [make], groups=[Group("t", "order", listed)])
        else:
            problem = Problem({"t": listed}, [make])
    rows = program_of(problem).margins[0]
    return [rows.axes[0].labels[n] for n in rows.carry_order[1]], bool(caught)


FISCAL_YEAR = [date(2026 + n // 12, n % 12 + 1, 1) for n in range(6, 18)]
FORTNIGHTS = [date(2025, 11, 10) + timedelta(weeks=2 * n) for n in range(5)]
SPELLINGS = [
    *(
        [day.strftime(f) for day in FISCAL_YEAR]
        for f in ("%m%y", "%m.%y", "%y-%b", "M%m%y", "%b%y")
    ),
    *([day.strftime(f) for day in FORTNIGHTS] for f in ("%d.%m.%y", "%y-%m-%d", "%m%d%y")),
    ["Mar-31", "Apr-30", "May-31", "Jun-30"],
    ["Q330", "Q430", "Q131", "Q231"],
    ["3Q19", "4Q19", "1Q20", "2Q20"],
    ["18.12.26 06:00", "25.12.26 06:00", "01.01.27 06:00", "08.01.27 06:00"],
    ["Fri 18.12.26", "Wed 23.12.26", "Mon 28.12.26", "Sat 02.01.27"],
    ["30.12.19", "31.12.19", "01.01.20", "02.01.20"],
    [120, 121, 220, 221],
    ["T120", "T121", "T220", "T221"],
    ["1²", "2²"],
    ["2H30", "1H31", "2H31"],
    ["51w30", "52w30", "01w31", "02w31"],
]


@pytest.mark.parametrize("labels", SPELLINGS, ids=lambda labels: str(labels[0]))
def test_any_spelling_of_dates_is_kept_if_right_and_never_silently_wrong(labels):
    for as_group in (False, True):
        assert order_taken(labels, as_group=as_group) == (labels, False)
        order, warned = order_taken(sorted(labels), as_group=as_group)
        assert order == labels or warned
    for seed in range(4):
        shuffled = np.random.default_rng(seed).permutation(labels * 3).tolist()
        order, warned = order_taken(shuffled, as_group=True)
        assert order == labels or warned


@pytest.mark.parametrize(
    "labels",
    [
        [202601, 202551, 202552],
        ["202602", "202601", "202552"],
        ["Autumn 2026", "Spring 2026", "Summer 2026"],
        ["Dez 2025", "Jan 2026", "Nov 2025", "Okt 2025"],
        ["Shift 1 Day 1", "Shift 1 Day 2", "Shift 2 Day 1", "Shift 2 Day 2"],
        ["Jan-26 F", "Nov-25 A", "Dec-25 A"],
        ["Tue AM", "Mon AM", "Mon PM"],
        ["w/c 5 Jan 2026", "w/c 22 Dec 2025", "w/c 29 Dec 2025"],
    ],
)
def test_an_axis_that_goes_back_in_time_by_a_part_of_its_labels_is_questioned(labels):
    made = mitp.Margin("made", "t", at_most=1, carry=mitp.Carry("t"))
    with pytest.warns(mitp.DataWarning, match="stock goes from"):
        mitp.Problem({"t": labels}, [made])
