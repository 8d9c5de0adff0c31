import datetime
import re
import warnings

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mitp_pyomo as mitp
from mitp_pyomo.tables.formats import decoding
from tests.support import FUZZING

TOML = """axes = ["plant", "market"]
cost = "cost.csv"

[[margin]]
name = "supply"
per = ["plant"]
at_most = "supply.csv"

[[margin]]
name = "demand"
per = ["market"]
at_least = "demand.csv"
"""
COST = "plant,market,cost\nKöln,NA,1.5\nKöln,007,4\nSt Paul,NA,2000.25\nSt Paul,007,3\n"
FILES = {
    "problem.toml": TOML,
    "supply.csv": "plant,tons\nKöln,8\nSt Paul,20\n",
    "demand.csv": "market,tons\nNA,10\n007,5\n",
    "cost.csv": COST,
}
PLAN = {("Köln", "NA"): 8, ("St Paul", "NA"): 2, ("St Paul", "007"): 5}
OPTIMUM = 4027.5
SEMICOLONS = COST.replace(",", ";")


def read(folder, **changes):
    for name, content in (FILES | {k.replace("_", "."): v for k, v in changes.items()}).items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return mitp.read_problem(folder / "problem.toml")


def with_cost(spec):
    return TOML.replace('"cost.csv"', spec)


def assert_as_clean(problem):
    result = mitp.solve(problem)
    assert (result.objective, dict(result.plan.items())) == (OPTIMUM, PLAN)


@pytest.mark.parametrize(
    "cost",
    [
        *(
            COST.encode(name)
            for name in (
                "utf-8-sig",
                "utf-16",
                "utf-16-le",
                "utf-16-be",
                "utf-32",
                "cp1252",
                "cp850",
            )
        ),
        *(COST.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n,,\n")),
        *(COST.replace(",", mark) for mark in (";", "\t", "|", " , ", ",,")),
        SEMICOLONS.replace(".", ","),
        SEMICOLONS.replace(".", ",").replace("2000", "2.000"),
        SEMICOLONS.replace(".", ",").replace("2000", "2\u202f000"),
        SEMICOLONS.replace("2000", "2'000"),
        COST.replace("2000.25", '"2,000.25"'),
        COST.replace("2000.25", "2.00025E+03"),
        "sep=;\n" + SEMICOLONS,
        "Freight rates, by plant\nMarch\n\n" + COST,
        "Plant\n" + SEMICOLONS,
        COST.upper(),
        COST.replace("plant", "plnt"),
        COST.replace("\n", ",note\n"),
        "plant,007,NA,Remarks\nKöln,4,1.5,new\nSt Paul,3,2000.25,\n",
        COST.replace("St Paul", " st  paul").replace("ö", "o\u0308"),
        "cost,market,plant\n3,007,St Paul\n1.5,NA,Köln\n2000.25,NA,St Paul\n4,007,Köln",
        ",plant,market,cost\n0,Köln,NA,1.5\n1,Köln,007,4\n2,St Paul,NA,2000.25\n3,St Paul,007,3\n",
        "plant,007,NA\nKöln,4,1.5\nSt Paul,3,2000.25\n",
        "Rates\n;Köln;St Paul\nNA;1,5;2000,25\n007;4;3\n",
        ",,,\n,plant\\market,NA,007\n,Köln,1.5,4\n,St Paul,2000.25,3\n",
    ],
    ids=lambda cost: repr(cost)[:40],
)
def test_csv_as_people_save_it(tmp_path, cost):
    with warnings.catch_warnings(action="error"):
        assert_as_clean(read(tmp_path, cost_csv=cost))


def test_a_code_page_that_nothing_settles_is_never_assumed_silently(tmp_path):
    legacy = {
        name.replace(".", "_"): FILES[name].encode("cp1252") for name in ("cost.csv", "supply.csv")
    }
    with pytest.warns(UnicodeWarning, match="read as cp1252, which makes line 2 say 'Köln'"):
        assert_as_clean(read(tmp_path, **legacy))
    assert (
        read(tmp_path, problem_toml='encoding = "cp1251"\n' + TOML, **legacy).axes["plant"][0]
        == "Kцln"
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"demand_csv": "market;tons\nNA;1,234\n007;5\n"},
            "demand.csv, line 2: '1,234' could be 1234 or 1.234",
        ),
        (
            {"demand_csv": "market\ttons\nNA\t1.234\n007\t5\n"},
            "line 2: '1.234' could be 1.234 or 1234",
        ),
        ({"demand_csv": "market,tons\nNA,1,234\n007,5\n"}, "line 2: '234' is under no heading"),
        ({"demand_csv": "market;tons\nNA;1,5\n007;2.5\n"}, "line 3: the decimal mark of '2.5'"),
        (
            {"demand_csv": "market,tons\nNA,10\n007,5\nna,1\n"},
            "line 4: market 'NA' is already given on line 2",
        ),
        (
            {"demand_csv": "market,tons\nNA,10\n007,5\nTotal,15\n"},
            "line 4: 'Total' looks like a total",
        ),
        ({"demand_csv": "market,tons\nNA,\n007,5\n"}, "demand.csv, line 2: a value is empty"),
        ({"demand_csv": "market,tons\n,1\n"}, "line 2: the market is empty"),
        ({"demand_csv": "market,tons\nNA,nan\n007,5\n"}, "line 2: 'nan' is not a number"),
        ({"demand_csv": "market,tons,price\nNA,1,2\n"}, 'set column = "price" or another'),
        (
            {"demand_csv": "markt,tons\nXY,1\n"},
            "line 1: column 'markt' is not an axis; did you mean 'market'?",
        ),
        ({"demand_csv": "\n"}, "demand.csv: it is empty"),
        (
            {"cost_csv": COST.replace("St Paul,007", "St Pal,007")},
            "supply.csv; did you mean 'St Paul'?",
        ),
        (
            {"cost_csv": COST.replace("Köln,007,4\n", "")},
            "cost.csv: cost: no value for plant 'Köln', market '007'",
        ),
        ({"cost_csv": COST.replace("Köln,NA", '"Köln,NA')}, "line 2: a quote is opened here"),
        ({"cost_csv": "plant,NA,008\nKöln,1,2\n"}, "line 1: there is no market '008'"),
        (
            {"problem_toml": TOML.replace("at_most", "at_mots")},
            "line 7: a margin has no key 'at_mots'; did you mean 'at_most'?",
        ),
        (
            {"problem_toml": "maximise = true\n" + TOML},
            "line 1: the file has no key 'maximise'; did you mean 'maximize'?",
        ),
        ({"problem_toml": TOML + "integer = true\n"}, "move it above the first section"),
        ({"problem_toml": 'integer = "yes"\n' + TOML}, "integer must be true or false"),
        ({"problem_toml": "version = 2\n" + TOML}, "needs a later mitp_pyomo"),
        (
            {"problem_toml": TOML.replace('["market"]', '["mart"]')},
            "line 11: margin 'demand': there is no axis 'mart'",
        ),
        ({"problem_toml": with_cost('"costs.csv"')}, "no such file; did you mean 'cost.csv'?"),
        ({"problem_toml": with_cost('"."')}, "it is not a file"),
        ({"problem_toml": "axes = ["}, "not valid TOML"),
        ({"problem_toml": 'axes = ["a"]'}, "no table has labels for axis 'a'"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, changes, message):
    with pytest.raises(mitp.ProblemError, match=re.escape(message)):
        read(tmp_path, **changes)


@pytest.mark.parametrize(("mark", "value"), [(".", 1234), (",", 1.234)])
def test_the_problem_file_can_settle_the_decimal_mark(tmp_path, mark, value):
    toml = TOML.replace('"demand.csv"', f'{{ file = "demand.csv", decimal = "{mark}" }}')
    problem = read(
        tmp_path,
        problem_toml=toml,
        demand_csv="market;tons\nNA;1,234\n007;0\n",
        supply_csv="plant,t\nKöln,9999\nSt Paul,0",
    )
    assert mitp.solve(problem).plan["Köln", "NA"] == value


def test_declared_axes_inline_numbers_sums_defaults_and_allowed(tmp_path):
    toml = """
        cost = ["cost.csv", 1]
        allowed = "routes.csv"
        upper = { file = "caps.csv", default = inf }
        maximize = true
        axes = { from = [1, 2], to = 3 }
        margin = [{ name = "out", per = "from", at_most = [5, 7] },
                  { name = "all", per = [], at_most = "total.csv" }]
    """
    files = {
        "cost_csv": "to,gain\n0,1\n1,2\n2,9\n",
        "routes_csv": "from,to\n1,0\n2,0\n2,1\n",
        "caps_csv": "to\\from,1,2\n1,,4\n",
        "total_csv": "11\n",
    }
    result = mitp.solve(read(tmp_path, problem_toml=toml, **files))
    assert (result.objective, result.plan[2, 1]) == (4 * 3 + 7 * 2, 4)


def test_a_square_matrix_must_say_which_axis_runs_down(tmp_path):
    toml = 'axes = { from = ["a", "b"], to = ["a", "b"] }\nlower = "cost.csv"\n'
    with pytest.raises(mitp.ProblemError, match='set rows = "from"'):
        read(tmp_path, problem_toml=toml, cost_csv=",a,b\na,1,2\nb,3,4\n")
    named = toml.replace('"cost.csv"', '{ file = "cost.csv", rows = "to" }')
    assert (
        mitp.solve(read(tmp_path, problem_toml=named, cost_csv=",a,b\na,1,2\nb,3,4\n")).plan[
            "a", "b"
        ]
        == 3
    )


def test_workbook_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Rates"
    for line in (
        ["Rates"],
        [],
        [None, None, "NA", "007"],
        [None, "Köln", 1.5, 4],
        [None, "St Paul", 2000.25, "3"],
    ):
        book.active.append(line)
    days = book.create_sheet("Days")
    for line in (["day", "n", "value"], [datetime.datetime(2030, 1, 2), 7, 1.234]):
        days.append(line)
    book.save(tmp_path / "data.xlsx")
    assert_as_clean(
        read(tmp_path, problem_toml=with_cost('{ file = "data.xlsx", sheet = "rates" }'))
    )
    dated = 'axes = ["day", "n"]\nlower = { file = "data.xlsx", sheet = "Days" }'
    assert mitp.solve(read(tmp_path, problem_toml=dated)).plan["2030-01-02", "7"] == 1.234
    with pytest.raises(mitp.ProblemError, match='choose one, as with sheet = "Rates"'):
        read(tmp_path, problem_toml=with_cost('"data.xlsx"'))
    with pytest.raises(mitp.ProblemError, match="cannot be read as a workbook"):
        read(tmp_path, problem_toml=with_cost('"data.xlsx"'), data_xlsx=COST)


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "MOST_FILE_BYTES", 100)
    with pytest.raises(mitp.TooLargeError, match="state the Problem in Python"):
        read(tmp_path)


PIECES = [
    *',;\t\n"\\[]{}=.#-\x00',
    "plant",
    "market",
    "inf",
    "1e999",
    "1,5",
    "[[margin]]",
    "__import__('os')",
    "true",
    "[]",
    "2030-01-01",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 200),
        st.integers(0, 14),
        st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)
VALUES = [
    "1",
    "-inf",
    "nan",
    "true",
    '""',
    '"cost.csv"',
    "[]",
    "[[1], 2]",
    '["cost.csv", []]',
    "{}",
    "{ a = 0 }",
    '{ file = "supply.csv", default = nan }',
    "2030-01-01",
    '["plant", "plant"]',
    "[{}]",
    '"\\u0000"',
    "10" * 200,
]


def is_read_or_refused(folder, **changes):
    with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
        try:
            return isinstance(read(folder, **changes), mitp.Problem)
        except mitp.MitpError as error:
            return bool(str(error))


@FUZZING
@given(st.sampled_from(list(FILES)), EDITS)
def test_fuzzed_files_give_a_problem_or_our_own_error(tmp_path, name, edits):
    data = bytearray(FILES[name].encode())
    for place, length, piece in edits:
        data[place % (len(data) + 1) : place % (len(data) + 1) + length] = piece
    assert is_read_or_refused(tmp_path, **{name.replace(".", "_"): bytes(data)})


@FUZZING
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 2, 4, 5, 6, 7, 11]),
            st.sampled_from(["", "lower", "allowed", "weight", "equals", "encoding"]),
            st.sampled_from(VALUES),
        ),
        max_size=2,
    )
)
def test_fuzzed_toml_values_give_a_problem_or_our_own_error(tmp_path, edits):
    lines = TOML.splitlines()
    for line, key, value in edits:
        lines[line] = f"{key or lines[line].partition(' ')[0] or 'upper'} = {value}"
    assert is_read_or_refused(tmp_path, problem_toml="\n".join(lines))
