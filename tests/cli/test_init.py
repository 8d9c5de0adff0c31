"""`mitp init` drafts a file that solves as the same data do when they are given as arrays."""

import tomllib

import numpy as np
import openpyxl
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.cli import main
from tests.tables.forms import lanes, save

pytestmark = pytest.mark.filterwarnings("error::mitp_pyomo.DataWarning")
MATRIX = "plant,North,South,West|Alder,2,4,5|Birch,3,1,7"
PLAIN = {
    "cost": MATRIX,
    "supply": "plant,t|Alder,50|Birch,60",
    "demand": "market,t|North,30|South,40|West,20",
}
# All data are made up, and in each the optimum is 200.
FILES = {
    "plain": PLAIN,
    "no words": {"a": MATRIX, "b": PLAIN["demand"], "c": PLAIN["supply"]},
    "a tableau": {
        "t": ",North,South,West,Supply|Alder,2,4,5,50|Birch,3,1,7,60|Demand,30,40,20,",
    },
    "one table of routes": {
        "t": "from,to,cost,supply,demand|Alder,North,2,50,30|Alder,South,4,50,40|"
        "Alder,West,5,50,20|Birch,North,3,60,30|Birch,South,1,60,40|Birch,West,7,60,20"
    },
    "routes in one column": PLAIN | {"cost": lanes("Route,EUR,km", "{p} - {m},{c},{km}")},
    "no headings": PLAIN | {"supply": "Alder,50|Birch,60"},
    "one row across": PLAIN | {"demand": "North,South,West|30,40,20"},
    "named rows": PLAIN | {"supply": "Plant,Alder,Birch|Capacity,50,60|Fixed cost,0,0"},
    "totals": PLAIN
    | {"demand": PLAIN["demand"] + "|Total,90", "supply": PLAIN["supply"] + "|,110"},
    "a typo and a word for a gap": PLAIN | {"cost": MATRIX.replace("South", "Suoth")[:-1] + "x"},
    "orders": PLAIN
    | {"demand": "order no,market,t|11,North,10|12,North,20|13,South,40|14,West,20"},
    "regions and names": PLAIN
    | {"demand": "region,market,contact,t|A,North,Al,30|,South,Bo,40|B,West,Cy,20"},
    "a spacer and notes": PLAIN
    | {"demand": "Orders||market,t|North,30||South,40|West,20|Source: sales"},
    "a market with no limit": PLAIN
    | {"cost": "plant,North,South,West,East|Alder,2,4,5,1|Birch,3,1,7,1"},
    "numbered labels": {
        "cost": "plant,1,2,3|1,2,4,5|2,3,1,7",
        "supply": "plant,t|1,50|2,60",
        "demand": "market,t|1,30|2,40|3,20",
    },
    "the same labels at both ends": {
        "cost": ",A,B,C|A,2,4,5|B,3,1,7|C,9,9,9",
        "supply": "town,t|A,50|B,60|C,0",
        "demand": "town,t|A,30|B,40|C,20",
    },
    "one table of towns": {
        "cost": ",A,B,C|A,2,4,5|B,3,1,7|C,9,9,9",
        "towns": "town,supply,demand|A,50,30|B,60,40|C,0,20",
    },
    "two lists that touch": {
        "cost": MATRIX,
        "limits": "plant,capacity,market,demand|Alder,50,North,30|Birch,60,South,40|,,West,20",
    },
    "tables with no row between them": {
        "all": f"Freight|{MATRIX}|Supply|{PLAIN['supply']}|Demand|{PLAIN['demand']}"
    },
    "one list of sites": {
        "cost": MATRIX,
        "sites": "site,supply,demand|Alder,50,|Birch,60,0|North,,30|South,0,40|West,,20",
    },
    "a column of kinds": {
        "cost": MATRIX,
        "sites": "site,type,t|Alder,Plant,50|Birch,Plant,60|North,Customer,30|South,Customer,40|"
        "West,Customer,20",
    },
    "longer names": PLAIN | {"demand": "market,t|North DC,30|South DC,40|Far West,20"},
    "codes and their names": PLAIN
    | {"supply": "plant,t|P1,50|P2,60", "names": "code,name|P1,Alder|P2,Birch"},
    "other figures": PLAIN
    | {"demand": "market,priority,pallets,lat|North,1,30,53.1|South,1,40,50.7|West,2,20,52.2"},
    "values first": PLAIN | {"cost": lanes("cost,plant,market,cost centre", "{c},{p},{m},41{n}")},
    "dates spelled two ways": {
        "cost": MATRIX,
        "supply": "plant,Jan-27,Feb-27|Alder,50,900|Birch,60,900",
        "demand": "market,2027-01-01,2027-02-01|North,30,0|South,40,0|West,20,0",
    },
    "a capacity for each month": {
        "cost": "plant,North|Alder,1|Birch,3",
        "supply": "plant,monthly capacity|Alder,100|Birch,100",
        "demand": "market,month,t|North,Jan,100|North,Feb,100",
    },
    "a tableau with a word in its corner": {
        "t": "plant,North,South,West,Supply|Alder,2,4,5,50|Birch,3,1,7,60|Demand,30,40,20,"
    },
    "an older column first": PLAIN
    | {"demand": "market,demand last year,demand|North,1,30|South,1,40|West,1,20"},
    "numbered lists that touch": {
        "cost": "plant,market,cost|1,11,2|1,12,4|1,13,5|2,11,3|2,12,1|2,13,7",
        "limits": "plant,supply,market,demand|1,50,11,30|2,60,12,40|,,13,20",
    },
    "stacked lists": {"cost": MATRIX, "lists": f"{PLAIN['supply']}|{PLAIN['demand']}"},
    "products": PLAIN | {"demand": "market,ale,stout|North,10,20|South,15,25|West,20,0"},
    "semicolons": {name: text.replace(",", ";") for name, text in PLAIN.items()},
}


def drafted(folder, *paths):
    assert main(["init", *map(str, paths), "--out", str(folder / "p.toml")]) == 0
    return mitp.solve(mitp.read_problem(folder / "p.toml")).objective


@pytest.mark.parametrize("name", FILES)
def test_a_draft_of_csv_files_solves_as_it_stands(name, tmp_path):
    for stem, text in FILES[name].items():
        save(tmp_path / f"{stem}.csv", text)
    assert drafted(tmp_path, *sorted(tmp_path.glob("*.csv"))) == pytest.approx(200)


@pytest.mark.parametrize("seed", range(30))
def test_tables_are_found_wherever_they_stand(seed, tmp_path):
    rng = np.random.default_rng(seed)
    plants = [f"Works {n}" for n in range(rng.integers(2, 6))]
    towns = [f"T{n}" for n in range(rng.integers(2, 9))]
    cost = rng.integers(10, 900, (len(plants), len(towns))) / 10
    need = rng.integers(1, 90, len(towns))
    room = need.sum() // len(plants) + rng.integers(1, 70, len(plants))
    long = [[p, t, cost[i, j]] for i, p in enumerate(plants) for j, t in enumerate(towns)]
    matrices = [
        [[None, *towns], *([p, *row] for p, row in zip(plants, cost, strict=True))],
        [["Town", *plants], *([t, *row] for t, row in zip(towns, cost.T, strict=True))],
        [["Origin", "Ship-to", "Rate"], *long],
    ]
    tables = {
        "Freight": matrices[rng.integers(3)],
        "Works": [["Site", "Capacity"], *zip(plants, room, strict=True)],
        "Spring": [["Customer", "Orders"], *zip(towns, need, strict=True)],
    }
    book, top, left = openpyxl.Workbook(), 1, 1
    sheet = book.active
    for title in rng.permutation(list(tables)):
        rows = [[title], *[[]] * rng.integers(2)] * rng.integers(2) + tables[title]
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.cell(top + down, left + across, cell)
        match rng.integers(3):
            case 0:
                left += len(rows[-1]) + rng.integers(1, 3)
            case 1:
                top, left = sheet.max_row + rng.integers(2, 4), 1
            case _:
                sheet, top, left = book.create_sheet(), 2, 2
    book.save(tmp_path / "plan.xlsx")
    margins = [mitp.Margin("s", "p", at_most=room), mitp.Margin("d", "t", at_least=need)]
    right = mitp.solve(mitp.Problem({"p": plants, "t": towns}, margins, cost)).objective
    assert drafted(tmp_path, tmp_path / "plan.xlsx") == pytest.approx(right)


def test_guesses_are_marked_and_the_scenario_runs(tmp_path, capsys):
    years = "market,year,t|North,2030,30|South,2030,40|West,2030,20|Sample,2030,4|North,2031,9"
    for stem, text in (PLAIN | {"demand": years}).items():
        save(tmp_path / f"{stem}.csv", text)
    (folder := tmp_path / "plans").mkdir()
    assert drafted(folder, *tmp_path.glob("*.csv")) == pytest.approx(200)
    text = (folder / "p.toml").read_text()
    assert "# GUESS: of 'year' ('2030', '2031'), only 2030 is meant." in text
    assert (
        "# GUESS: 'Sample' can be left out" in text and "guess: 'Sample'" in capsys.readouterr().out
    )
    assert tomllib.loads(text)["cost"] == {"file": "../cost.csv", "across": "market"}
    start = text.index("# [[scenario]]")
    (folder / "p.toml").write_text(text[:start] + text[start:].replace("# ", ""))
    assert main(["compare", str(folder / "p.toml")]) == 0


@pytest.mark.parametrize(
    ("demand", "left"),
    [
        ("market,t|North,30|South,40|Cardiff,20", "no market 'West'"),
        ("a,b|c,d", "what must arrive"),
    ],
)
def test_what_cannot_be_guessed_is_left_to_settle(demand, left, tmp_path, capsys):
    for stem, text in (PLAIN | {"demand": demand}).items():
        save(tmp_path / f"{stem}.csv", text)
    assert main(["init", *map(str, tmp_path.glob("*.csv")), "--out", str(tmp_path / "p.toml")]) == 0
    assert left in capsys.readouterr().out.partition("still to settle")[2]


def test_nothing_is_overwritten_or_left_half_written(tmp_path, capsys):
    save(data := tmp_path / "cost.csv", MATRIX)
    assert main(["init", str(data), "--out", str(data)]) == 2
    assert "never replaced" in capsys.readouterr().err and data.read_text().startswith("plant,")
    save(words := tmp_path / "words.csv", "a,b|c,d")
    for wrong in (words, tmp_path / "absent.csv"):
        assert main(["init", str(wrong), "--out", str(tmp_path / "p.toml")]) == 2
        assert wrong.name in capsys.readouterr().err and not (tmp_path / "p.toml").exists()
