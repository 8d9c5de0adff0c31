"""The keys that pick a table out of a file. All data are made up, and the optimum is 200."""

import json
import re

import numpy as np
import openpyxl
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.cli import main
from tests.tables.forms import lanes, write

pytestmark = pytest.mark.filterwarnings("error::mitp_pyomo.DataWarning")
MATRIX = "plant,North,South,West|Alder,2,4,5|Birch,3,1,7"
SQUARE = {"demand_csv": "market,t|Alder,30|Birch,70"}  # 40 with plants down the side; else 90
NETWORK = """axes = ['from', 'to']
cost = { file = 'arcs.csv', default = inf %s }
[[margin]]
name = 'net'
per = 'from'
minus = 'to'
equals = { file = 'net.csv', default = 0 }"""


def demand(text, keys=""):
    return {"demand_csv": text, "demand": f"{{ file = 'demand.csv'{', ' * bool(keys)}{keys} }}"}


def cost(text, keys=""):
    return {"cost_csv": text, "cost": f"{{ file = 'cost.csv'{', ' * bool(keys)}{keys} }}"}


def optimum(path):
    return mitp.solve(mitp.read_problem(path)).objective


YEARS = "market,year,t|North,2030,30|South,2030,40|West,2030,20|North,2031,99"
BESIDE = "Plan|a,b,,market,t|1,2,,North,30|3,4,,South,40|,,,West,20|,,,,90"
READ = {
    "a range": demand(BESIDE, "range = 'D2:E5'"),
    "a range as Excel copies it": demand(BESIDE, "range = '$d$2:$e$5'"),
    "an open range": demand(BESIDE, "range = 'D2:E', skip = ['']"),
    "whole columns": demand("x,market,t|1,North,30|2,South,40|7,West,20", "range = 'B:C'"),
    "a title in a range": demand("Orders|market,t|North,30|South,40|West,20", "range = 'A1:B5'"),
    "rows as a spreadsheet counts them": demand(
        'sep=;|"two|lines"|market;t|North;30|South;40|West;20|East;9', "range = 'A2:B5'"
    ),
    "where": demand(YEARS, "where = { year = 2030 }"),
    "where, on dates": demand(
        YEARS.replace("2030", "13/01/2030").replace("2031", "14/01/2030"),
        "where = { Year = 2030-01-13 }",
    ),
    "where, with a list": demand(
        "market,kind,t|North,a,10|North,b,20|South,a,40|West,b,20|West,c,7",
        "where = { kind = ['a', 'b'] }, repeated = 'sum'",
    ),
    "where, on an empty cell": demand(
        "market,t,state|North,30,|North,5,cancelled|South,40,|West,20,", "where = { state = '' }"
    ),
    "where, on ticks": demand(
        "use,market,t|x,North,30|,North,5|x,South,40|x,West,20", "where = { use = 'x' }"
    ),
    "where, on a value written once": demand(
        "year,kind,market,t|2029,a,North,1|,,West,2|2030,a,North,30|,,South,40|,,West,20",
        "where = { year = 2030, kind = 'a' }",
    ),
    "where, taking the line that has a label": demand(
        "market,year,t|North,2029,1|,2030,30|South,2029,2|,2030,40|West,2030,20",
        "where = { year = 2030 }",
    ),
    "where, on an axis": demand(
        "Town,t|North,30|South,40|West,20|East,5",
        "columns = { Town = 'market' }, where = { Town = ['North', 'South', 'West'] }",
    ),
    "where, in a matrix": cost(
        "year,plant,North,South,West|1,Alder,2,4,5|1,Birch,3,1,7|2,Alder,0,0,0",
        "where = { year = 1 }",
    ),
    "skip, of lines and columns": cost(
        "plant,North,South,West,Total|Alder,2,4,5,11|Birch,3,1,7,11|Total,5,5,12,22",
        "skip = 'total'",
    ),
    "skip, of a number that is also a value": demand(
        "market,t|North,30|South,40|West,20|30,7", "skip = [30]"
    ),
    "skip, of a word that is also a remark": demand(
        "market,t,note|North,30,Sample|South,40,|West,20,|Sample,4,", "skip = ['Sample']"
    ),
    "skip, of a label that another column has too": demand(
        "market,via,t|North,East,30|South,x,40|West,x,20|East,x,5", "skip = 'East'"
    ),
    "skip, of a line called as the values are": demand(
        "market,Total|North,30|South,40|West,20|Total,90", "skip = 'Total'"
    ),
    "skip, of subtotals with no label": demand(
        "market,who,t|North,a,10|,b,20|,,30|South,c,40|West,d,20|,,90",
        "skip = [''], repeated = 'sum'",
    ),
    "skip, of a column of numbers": demand(
        "market,t,km|North,30,5|South,40,6|West,20,7", "skip = 'km'"
    ),
    "columns": cost(lanes("a,b,c", "{m},{p},{c}"), "columns = { a = 'market', b = 'plant' }"),
    "columns, against the headings": cost(
        lanes("plant,market,c", "{m},{p},{c}"), "columns = { plant = 'market', market = 'plant' }"
    ),
    "columns, beside one with the axis's name": demand(
        "market,Town,t|UK,North,30|UK,South,40|UK,West,20", "columns = { Town = 'market' }"
    ),
    "a split": cost(
        lanes("Route,c", "{p} - {m},{c}") + "|Total,22",
        "columns = { Route = { axes = ['plant', 'market'], split = ' - ' } }, skip = 'Total'",
    ),
    "headings": demand("North,30|South,40|West,20", "headings = ['market', 't']"),
    "headings of a matrix": cost(
        "Rates|Alder,2,4,5|Birch,3,1,7",
        "range = 'A2:D3', headings = ['plant', 'North', 'South', 'West']",
    ),
    "across": cost(",Alder,Birch|North,2,3|South,4,1|West,5,7", "across = 'plant'"),
    "across, named in the corner too": cost(MATRIX.replace("plant", "market"), "across = 'market'"),
    "rename, of all headings": cost(
        ",N,S,W|Alder,2,4,5|Birch,3,1,7",
        "rename = { market = { N = 'North', S = 'South', W = 'West' } }",
    ),
    "rename, of two labels as one": demand(
        "market,t|North,10|Nord,20|South,40|West,20",
        "rename = { market = { nord = 'North' } }, repeated = 'sum'",
    ),
    "gap": cost(
        "plant;North;South;West|Alder;2;x;5|Birch;3;1;-1,0", "gap = [-1, 'X'], default = inf"
    ),
    "unknown": cost(
        "plant,East,North,South,West|Alder,?,2,4,5|Birch,0,3,1,7|Cedar,0,0,0,0", "unknown = 'skip'"
    ),
    "unknown, in the table that would define the axis": demand(
        "Town,t|North,30|South,40|West,20|A,1|B,1|C,1|D,1", "unknown = 'skip'"
    ),
    "a remark under no heading": demand("market,t|North,30,2nd quote|South,40|West,20"),
    "groups a word apart": {
        "more": "group = [{ name = 'side', of = 'plant', labels = ['East', 'West'] }]"
    },
}


@pytest.mark.parametrize("name", READ)
def test_keys_read_the_table_that_is_meant(name, tmp_path):
    assert optimum(write(tmp_path, **READ[name])) == pytest.approx(200)


@pytest.mark.parametrize(
    ("corner", "keys", "right"),
    [
        ("", "across = 'market'", 40),
        ("", "across = 'plant'", 90),
        ("market", "rows = 'plant'", 40),
        ("To market", "columns = { 'To market' = 'plant' }", 40),
        ("From plant", "", 40),
    ],
)
def test_a_square_matrix_is_read_the_way_that_is_stated(corner, keys, right, tmp_path):
    files = cost(f"{corner},Alder,Birch|Alder,0,4|Birch,9,0", keys)
    assert optimum(write(tmp_path, **files, **SQUARE)) == right


REFUSED = {
    'range must go from top left to bottom right, as "B3:H20" does': "range = 'B5:A1'",
    'write sheet = "My plan", range = "A1:B4"': "range = \"'My plan'!A1:B4\"",
    "the range K1:L9 is empty": "range = 'K1:L9'",
    "where: there is no column 'yaer'; did you mean 'year'": "where = { yaer = 2030 }",
    "no line has '1999' in column 'year'": "where = { year = 1999 }",
    "no line has all the values": "where = { year = 2031, market = 'West' }",
    "where has an empty list": "where = { year = [] }",
    "skip takes text, numbers and dates": "skip = [['a']]",
    "columns: 'markt' is not one of .* did you mean 'market'": "columns = { year = 'markt' }",
    "gives the axis 'market' two columns": "columns = { year = 'market', t = 'market' }",
    "or a split such as": "columns = { year = { split = '-' } }",
    "headings names 2 columns, but the table has 3": "headings = ['a', 'b']",
    "across: 'plant' is not one of": "across = 'plant'",
    "across or column, not both": "across = 'market', column = 't'",
    "write it as rename = ": "rename = { Nord = 'North' }",
    'unknown must be "skip"': "unknown = 'ignore'",
    "so nothing would be read": "columns = { year = 'market' }, unknown = 'skip'",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_key_that_cannot_apply_names_its_place_and_cause(message, tmp_path):
    with pytest.raises(mitp.ProblemError, match=rf"(problem\.toml|demand\.csv).*{message}"):
        mitp.read_problem(write(tmp_path, **demand(YEARS, REFUSED[message])))


PIVOT = "Row Labels,Sum of t|"
FLAT = {"cost_csv": "plant,cost|Alder,2|Birch,2", "supply_csv": "plant,t|Alder,500|Birch,600"}
# Each is refused or warned of as it stands. The last is its optimum with the message's first key.
MENDED = {
    "a total": ("demand", demand("market,t|North,30|South,40|West,20|Total,90"), 200),
    "a typo": ("cost", cost(MATRIX.replace("South", "Suoth")), 200),
    "a stray label": ("cost", cost(MATRIX + "|Oak,1,1,1"), 200),
    "no headings": ("supply", {"supply_csv": "Alder,50|Birch,60"}, 200),
    "a word for a gap": ("cost", cost(MATRIX.replace("7", "shut"), "default = inf"), 200),
    "routes": ("cost", cost(lanes("Route,c", "{p} - {m},{c}")), 200),
    "units beside labels": (
        "cost",
        cost(MATRIX.replace("th,", "th (€),").replace("st|", "st (€)|")),
        200,
    ),
    "two lines of headings": (
        "demand",
        demand("a,b|North,30|South,40|West,20", "headings = ['market', 't']"),
        200,
    ),
    "a square matrix": ("cost", cost(",Alder,Birch|Alder,0,4|Birch,9,0") | SQUARE, 40),
    "subtotals above": ("demand", demand(PIVOT + "N,70|a,30|b,40|S,45|c,20|d,25") | FLAT, 230),
    "one of a single line": ("demand", demand(PIVOT + "N,70|a,30|b,40|S,45|c,45") | FLAT, 230),
    "subtotals in subtotals": (
        "demand",
        demand(PIVOT + "UK,100|N,70|a,30|b,40|S,30|c,18|d,12|FR,15|P,15|e,6|f,9") | FLAT,
        230,
    ),
    "a scale beside times": (
        "supply",
        {
            "supply_csv": "plant,t|Alder,50k|Birch,60k",
            "supply": "{ file = 'supply.csv', times = 0.95 }",
        },
        200,
    ),
}


@pytest.mark.parametrize("name", MENDED)
def test_the_key_in_a_message_can_be_pasted(name, tmp_path):
    table, files, right = MENDED[name]
    with pytest.raises((mitp.ProblemError, mitp.DataWarning)) as caught:
        mitp.read_problem(write(tmp_path, **files))
    key = re.search(r'set ((\w+) = (\[.*?\]|\{.*\}|".*?"|\d+))', str(caught.value))
    spec = files.get(table, f"{{ file = '{table}.csv' }}")
    spec = re.sub(rf", {key[2]} = [\d.]+", "", spec).removesuffix("}") + f", {key[1]} }}"
    assert optimum(write(tmp_path, **files | {table: spec})) == pytest.approx(right)


WARNED = {
    "fit 'plant' as well": cost("To market,Alder,Birch|Alder,0,4|Birch,9,0") | SQUARE,
    "has both '€' and 'czk'": cost(lanes("plant,market,c,Curr.", "{p},{m},{c},EUR")[:-3] + "CZK"),
    "has both 't' and 'kg'": demand("market,n,in|North,30,t|South,40,kg|West,20,t"),
    "in 'kg', and those of .* in 't'": demand("market,demandKg|North,30|South,40|West,20"),
    "in 't', and those of .* in '€/kg'": cost(lanes("plant,market,EUR per kg", "{p},{m},{c}")),
    "demand.csv, line 1: its numbers are in 'kg'": demand(
        "market,need_kg|North,30|South,40|West,20", "times = 1.05"
    ),
    "has a scale": demand("market,need_k|North,30|South,40|West,20", "times = 1.05"),
    "skip: it has no label 'Wets'; did you mean 'West'": demand(
        "market,t|North,30|South,40|West,20", "skip = 'Wets'"
    ),
    "rename: it has no market 'Nord'": demand(
        "market,t|North,30|South,40|West,20", "rename = { market = { Nord = 'North' } }"
    ),
    "no line has '2032'": demand(YEARS, "where = { year = [2030, 2032] }"),
    "is taken to repeat 'Abroad'": demand(
        "region,market,t|Home,North,30|,South,40|,West,20|Abroad,Lyon,3|,Gent,4", "skip = 'Abroad'"
    ),
    "the other way round": cost("plant\\market,Alder,Birch|Alder,0,4|Birch,9,0", "across = 'plant'")
    | SQUARE,
    "skip does not leave out 2031": demand(YEARS, "skip = 2031, column = 't', repeated = 'sum'"),
    "which times leaves out": demand("market,n|North,3k|South,4k|West,2k", "times = 52"),
    "is not taken to repeat 'a'": demand(
        "market,kind,t|North,a,30|South,,40|West,b,20", "where = { kind = 'a' }, default = 0"
    ),
    "'Suoth' is skipped, but is like 'South'": demand(
        "market,t|North,30|Suoth,40|West,20", "unknown = 'skip', default = 0"
    ),
    "only one market is in the area 'Caost'": {
        "more": "group = [{ name = 'area', of = 'market', labels = 'areas.csv' }]",
        "areas_csv": "market,area|North,Coast|South,Caost|West,Coast",
    },
    "read as those of 'market', but fit 'depot' as well": {
        "more": "axes = ['plant', 'depot', 'market']",
        "cost": "['cost.csv', 'on.csv']",
        "cost_csv": "plant,North,South|Alder,1,9|Birch,2,9",
        "on_csv": "depot\\market,North,South|North,0,3|South,3,0",
        "demand_csv": "market,t|North,30|South,40",
    },
}


@pytest.mark.parametrize("message", WARNED)
def test_what_may_be_misread_is_warned_of(message, tmp_path):
    with pytest.raises(mitp.DataWarning, match=message):
        mitp.read_problem(write(tmp_path, **WARNED[message]))


def test_a_misspelt_node_is_noticed_and_can_be_renamed(tmp_path):
    (tmp_path / "arcs.csv").write_text("from,to,c\nPort,Depot,1\nDepott,Town,1\nPort,Town,9\n")
    (tmp_path / "net.csv").write_text("node,t\nPort,10\nTown,-10\n")
    (path := tmp_path / "p.toml").write_text(NETWORK % "")
    with pytest.raises(mitp.DataWarning, match="nothing can pass through 'Depott'") as caught:
        mitp.read_problem(path)
    path.write_text(NETWORK % f", {re.search(r'rename = {.*}', str(caught.value))[0]}")
    assert optimum(path) == 20


def test_a_subtotal_that_repeats_its_label_is_refused(tmp_path):
    lines = "market,who,t|North,North,30|North,a,10|North,b,20|South,c,40|West,d,20"
    with pytest.raises(mitp.ProblemError, match=r"line 2: 'North' in column 'who' looks like a"):
        mitp.read_problem(write(tmp_path, **demand(lines, "repeated = 'sum'")))


def test_plain_amounts_are_seldom_taken_for_subtotals(tmp_path):
    rng, warned = np.random.default_rng(0), 0
    for _ in range(150):
        amounts = 5 * rng.integers(1, 21, rng.integers(5, 13))
        text = "|".join(["market,t", *(f"m{n},{amount}" for n, amount in enumerate(amounts))])
        try:
            mitp.read_problem(write(tmp_path, **demand(text) | FLAT))
        except mitp.DataWarning:
            warned += 1
    assert warned <= 3


def test_a_group_takes_the_keys_too(tmp_path):
    keys = "columns = { Town = 'market', Zone = 'area' }, where = { year = 2030 }, "
    keys += "unknown = 'skip', rename = { area = { C = 'coast' } }"
    more = f"group = [{{ name = 'area', of = 'market', labels = {{ file = 'g.csv', {keys} }} }}]"
    lines = "Town,Zone,year|North,C,2030|South,coast,2030|West,hills,2030|Lyon,C,2030|West,C,2029"
    result = mitp.solve(mitp.read_problem(write(tmp_path, more=more, g_csv=lines)))
    assert dict(result.total_by("area").items()) == {("coast",): 70, ("hills",): 20}


def test_check_says_what_is_skipped_hidden_or_just_outside(tmp_path, capsys):
    book = openpyxl.Workbook()
    for row in [
        ["plant", "East", "North", "South", "West"],
        ["Alder", 0, 2, 4, 5],
        ["Birch", 0, 3, 1, 7],
        ["Oak", 1, 1, 1, 1],
    ]:
        book.active.append(row)
    book.active.row_dimensions[2].hidden = book.active.column_dimensions["D"].hidden = True
    book.save(tmp_path / "c.xlsx")
    path = write(tmp_path, cost="{ file = 'c.xlsx', range = 'A1:E3', unknown = 'skip' }")
    assert main(["check", str(path), "--json"]) == 0
    table = json.loads(capsys.readouterr().out)["tables"][-1]
    assert table["hidden"] == ["line 2", "column D"]
    assert table["set_aside"] == [
        "unknown labels of market: 1 (East), on 2 of its values",
        "row 4, just below the range A1:E3 ('Oak 1 1 1 1')",
    ]
    main(["check", str(path)])
    assert "hidden in the workbook, and read all the same: line 2" in capsys.readouterr().out
