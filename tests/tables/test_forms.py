"""Tables as people export them are read, and what could be misread is warned of or refused."""

import json
import re
from math import inf
from zipfile import ZipFile

import pytest

import mitp_pyomo as mitp
from mitp_pyomo.cli import main
from tests.tables.forms import lanes, save, table, write

COST = lanes("plant,market,cost", "{p},{m},{c}")
CLOSED, SUMMED = table("cost.csv", default=inf), table("demand.csv", repeated="sum")
MATRIX = "plant,North,South,West|Alder,2,4,5|Birch,3,1,7"
ALL_IN_ONE = {key: table("t.csv", column=key) for key in ("cost", "supply", "demand")}
ONE_TABLE = (
    "plant,market,cost,supply,demand|Alder,North,2,50,30|Alder,South,4,50,40|Alder,West,5,50,20|"
    "Birch,North,3,60,30|Birch,South,1,60,40|Birch,West,7,60,20"
)
TABLEAU = {
    "cost": "'t.csv'",
    "supply": table("t.csv", column="Supply"),
    "demand": table("t.csv", row="Demand"),
}


def days(text, *dates):
    for market, date in zip(("North", "South", "West"), dates, strict=True):
        text = text.replace(market, date)
    return text


def formatted(**formats):
    book = [["plant", "t"], ["Alder", 50], ["Birch", 60], formats]
    return {
        "supply": "'s.xlsx'",
        "s_xlsx": book,
        "demand_csv": "market,n|North,30|South,40|West,20",
    }


def summed(*lines):
    others = "South,Cy,40|West,Di,20"
    return {"demand": SUMMED, "demand_csv": "|".join(["market,customer,t", *lines, others])}


ORDINARY = {
    "a pivot table": {"cost_csv": "Sum of Cost,market,,|" + MATRIX},
    "a pivot's filter": {"supply_csv": "Region,(All)||Row Labels,Sum of t|Alder,50|Birch,60"},
    "a dated title": {"cost_csv": "Rates,,,as of May|" + MATRIX.removeprefix("plant")},
    "a caption": {"cost_csv": ",,North,South,West|From,Alder,2,4,5|,Birch,3,1,7"},
    "rands": {"cost_csv": lanes("plant,market,rate", "{p},{m},R {c}.00")},
    "no limit": {"supply_csv": "plant,capacity|Alder,unlimited|Birch,60"},
    "a line about units": {"supply_csv": "plant,t|Alder,50|Birch,60|All figures in tonnes"},
    "an order as large as the others": summed("North,Al,5", "North,Bo,10", "North,Ed,15"),
    "a unit in one number format": formatted(B2='0.0 "t"'),
    "two formats of one currency": formatted(B2='_("$"* #,##0_);("$"0);"-"', B3="[$$-409]0.00"),
    "a scale that is only shown": formatted(B2='0.00,"k"', B3='0.0,,"M"'),
    "an address": {"supply_csv": 'plant,t,address|Alder,50,"1 Main St|Ayr, WA, 98101"|Birch,60,'},
    "side figures": {"cost_csv": lanes("plant,market,cost,transit", "{p},{m},{c},2 days")},
    "shares": {"supply_csv": "plant,t,share|Alder,50,45%|Birch,60,55%"},
    "a shuffled index": {"demand_csv": ",market,t|4,North,30|0,South,40|7,West,20"},
    "an axis under the corner": {
        "cost_csv": MATRIX.replace("plant", "market").replace("|", "|plant,,,|", 1)
    },
    "an axis over its labels": {"cost_csv": ",market,,|" + MATRIX},
    "a scale that is given": {
        "supply": table("supply.csv", times=1000),
        "supply_csv": "plant,t|Alder,0.05k|Birch,0.06k",
    },
    "footers": {"supply_csv": "plant,t|Alder,50|Birch,60|Source: ERP, 2030|(2 rows affected)"},
    "merged records": {
        "supply": "'s.xlsx'",
        "s_xlsx": [
            ["plant", None, "t"],
            [],
            ["Alder", None, 50],
            [],
            ["Birch", None, 60],
            "A1:B2",
            "C1:C2",
            "A3:B4",
            "C3:C4",
        ],
    },
    "a merged order": {
        "demand": table("d.xlsx", repeated="sum"),
        "d_xlsx": [
            ["market", "order", "t"],
            ["North", "a", 30],
            ["North", "b"],
            ["South", "c", 40],
            ["West", "d", 20],
            "C2:C3",
        ],
    },
    "dollars": {"cost_csv": lanes("plant,market,cost", "{p},{m},${c}.00")},
    "euros after": {"cost_csv": lanes("plant;market;cost", "{p};{m};{c},00 €/t")},
    "percentages": {"cost_csv": lanes("plant,market,cost", "{p},{m},{c}00%")},
    "accounts": {
        "cost": table("cost.csv", times=-1),
        "cost_csv": lanes("plant,market,cost", "{p},{m},(${c})"),
    },
    "beside km": {
        "cost": table("cost.csv", column="cost"),
        "cost_csv": lanes("plant,market,km,cost", "{p},{m},{km},${c}"),
    },
    "units": {"supply_csv": "plant,tons|Alder,50 t|Birch,60 tonnes"},
    "converted": {
        "supply_csv": "plant,x|Alder,50 t|Birch,60 t",
        "demand": table("demand.csv", times=0.001),
        "demand_csv": "market,x|North,30000 kg|South,40000 kg|West,20000 kg",
    },
    "row numbers": {"supply_csv": "No.,plant,tons|1,Alder,50|2,Birch,60"},
    "row numbers in a matrix": {"cost_csv": "#,plant,North,South,West|1,Alder,2,4,5|2,Birch,3,1,7"},
    "names": {"cost_csv": lanes("plant,plant name,market,cost", "{p},{p} Works,{m},{c}")},
    "names in a matrix": {
        "cost_csv": "plant,town,North,South,West|Alder,Ayr,2,4,5|Birch,Bude,3,1,7"
    },
    "a footnote": {"supply_csv": "plant,tons|Alder,50|Birch,60||Source: the ledger"},
    "a long remark": {"supply_csv": 'plant,tons,note|Alder,50,"a|b|c|d"|Birch,60,2 shifts'},
    "other headings": {"cost_csv": lanes("To,From,Rate", "{m},{p},{c}")},
    "no axis named": {
        "cost_csv": lanes("From,To,Rate", "{p},{m},{c}"),
        "supply_csv": "Site,Capacity|Alder,50|Birch,60",
        "demand_csv": "North,South,West|30,40,20",
    },
    "numbers for labels": {
        "cost_csv": COST.replace("Alder", "1001.0").replace("Birch", "1002.0"),
        "supply_csv": "Site,tons|1001,50|1002,60",
    },
    "one row, named": {"demand_csv": "market,North,South,West|tons,30,40,20"},
    "gaps": {"cost": CLOSED, "cost_csv": MATRIX.replace("4", "-").replace("7", "N/A")},
    "a blank": {"cost": CLOSED, "cost_csv": COST.replace("South,4", "South,")},
    "yes and no": {
        "more": "allowed = 'a.csv'",
        "a_csv": "plant,North,South,West|Alder,yes,No,Y|Birch,TRUE,true,FALSE",
    },
    "blank under the first": {
        "cost_csv": COST.replace("Alder,S", ",S")
        .replace("Birch,S", ",S")
        .replace("Alder,W", ",W")
        .replace("Birch,W", ",W")
    },
    "merged cells": {
        "cost": "'c.xlsx'",
        "c_xlsx": [
            ["Rates"],
            "A1:C1",
            ["market", "plant", "cost"],
            ["North", "Alder", 2],
            ["South", None, 4],
            ["West", None, 5],
            ["North", "Birch", 3],
            ["South", None, 1],
            ["West", None, 7],
            "B3:B5",
            "B6:B8",
        ],
    },
    "dates": {
        "cost_csv": days(COST, "01/02/2030", "02/01/2030", "13/01/2030"),
        "demand_csv": "market,t|2030-02-01 00:00:00,30|2 Jan 2030,40|13.01.2030,20",
    },
    "dates in the other order": {
        "cost_csv": days(COST, "01/02/2030", "02/01/2030", "13/01/2030"),
        "demand_csv": "market,t|02/01/2030,30|01/02/2030,40|01/13/2030,20",
    },
    "one table": ALL_IN_ONE | {"t_csv": ONE_TABLE},
    "tableau": TABLEAU
    | {"t_csv": "plant,North,South,West,Supply|Alder,2,4,5,50|Birch,3,1,7,60|Demand,30,40,20,"},
    "bare tableau": TABLEAU
    | {"t_csv": ",North,South,West,Supply|Alder,2,4,5,50|Birch,3,1,7,60|Demand,30,40,20,110"},
    "orders": {
        "demand": SUMMED,
        "demand_csv": "order,market,tons|a7,North,10|b2,South,40|c4,North,20|d9,West,20",
    },
    "a firm called Total": {
        "cost_csv": COST.replace("Birch", "Total Oil"),
        "supply_csv": "plant,t|Alder,50|Total Oil,60",
    },
    "a market named as the corner": {
        "cost_csv": MATRIX.replace("plant", "From").replace("West", "From"),
        "demand_csv": "market,t|North,30|South,40|From,20",
    },
    "a label that reads as a footnote": {
        "cost_csv": COST.replace("Birch", "Source: lake"),
        "supply_csv": "plant,t|Alder,50|Source: lake,2000",
    },
    "a heading that starts as Parquet does": {"supply_csv": "Par1,plant|50,Alder|60,Birch"},
    "a line of settings": {
        "supply": table("supply.csv", column="limit"),
        "supply_csv": "case,limit,shifts|base,70,2",
    },
    "a listed Total": {
        "more": "axes = { plant = ['Alder', 'Total'], market = ['North', 'South', 'West'] }",
        "cost_csv": COST.replace("Birch", "Total"),
        "supply_csv": "plant,t|Alder,50|Total,60",
    },
}
BY_PLANT = {"cost_csv": "plant,cost|Alder,2|Birch,3"}
REFUSED = {
    "'Total North' in column 'customer'": summed("North,Al,30", "North,Total North,30"),
    "with no customer, this line looks": summed("North,Al,10", "North,Bo,20", "North,,30"),
    "line 3: 'Total' in column 'customer'": {
        "cost": table("cost.csv", repeated="sum"),
        "cost_csv": "plant,customer,North,South,West|Alder,a,2,4,5|Alder,Total,2,4,5|Birch,b,3,1,7",
    },
    "'Total Coast' looks like a total": {
        "cost": "1",
        "supply_csv": "plant,t|Alder,20|Ash,30|Total Coast,50|Birch,40|Total Hills,40",
    },
    "'t', 'name'. are not axes": {"supply_csv": "plant,t,name|Alder,50,Ayr|Birch,1,040"},
    "'North' is already given on line 2; set repeated": {
        "demand": table("demand.csv", column="t"),
        "demand_csv": "order,market,t|a,North,30|b,North,30|c,South,40|d,West,21",
    },
    "'Total' in column 'order'": {
        "demand": SUMMED,
        "demand_csv": "market,order,t|North,a,10|North,b,20|North,Total,30|South,c,40|West,d,21",
    },
    "a merged cell could be": {
        "supply": "'s.xlsx'",
        "s_xlsx": [["plant", "t"], ["Alder", 110], ["Birch"], "B2:B3"],
    },
    r"\['t', 'note'\]": {"supply_csv": "plant,t,note|Alder,1,350|Birch,60,old"},
    "'£1.2m' may be a scale": {"cost_csv": "plant,cost|Alder,£1.2m|Birch,£0.8m"},
    "'3 TEUR' may be a scale": {"cost_csv": "plant,cost|Alder,3 TEUR|Birch,4 TEUR"},
    "'1.350 €' could be": {"cost_csv": "plant,cost|Alder,1.350 €|Birch,1.600 €"},
    r"'\$-' is not a number": {"cost": CLOSED, "cost_csv": MATRIX.replace("4", "$-")},
    r"\['km', 'cost'\] .* could be the values": {
        "cost_csv": lanes("plant,market,km,cost", "{p},{m},{km},${c}")
    },
    "line 3: '60000 kg' is not in the same unit": {
        "supply_csv": "plant,x|Alder,50 t|Birch,60000 kg"
    },
    "line 3: '60' is not in the same unit": {"supply_csv": "plant,x|Alder,50%|Birch,60"},
    "in 'kg', and those of .*supply.csv in 't'": {
        "supply_csv": "plant,x|Alder,50 t|Birch,60 t",
        "demand_csv": "market,x|North,1 kg|South,2 kg|West,5 kg",
    },
    "'50k' may be a scale": {"supply_csv": "plant,x|Alder,50k|Birch,60k"},
    "line 2: '-' is not a number .* default": {"cost_csv": MATRIX.replace("4", "-")},
    "'#N/A' is not a number": {"cost": CLOSED, "cost_csv": MATRIX.replace("4", "#N/A")},
    "line 4: 'Coast Total' looks": BY_PLANT
    | {"demand_csv": "market,t|North,30|South,40|Coast Total,70|West,20"},
    "no market 'Total' in .*demand.csv; it looks like a total": {
        "cost_csv": "plant,North,South,West,Total|Alder,2,4,5,11|Birch,3,1,7,11"
    },
    "line 5: the market is empty": {
        "demand": SUMMED,
        "demand_csv": "market,t|North,30|South,40|West,20|,90",
    },
    "line 4: the plant is empty": {"cost": CLOSED, "cost_csv": COST.replace("Alder,West", ",West")},
    "line 3: a quote is opened": {
        "cost": CLOSED,
        "cost_csv": 'plant,market,cost,note|Birch,North,3,|Alder,North,2,"urgent|Alder,West,5,',
    },
    r"line 2: the formula =1\+1 has no saved value": {
        "cost": table("c.xlsx", default=inf),
        "c_xlsx": [["plant", "North", "South", "West"], ["Alder", "=1+1", 4, 5]],
    },
    "'01/02/2030' is: .* ambiguous": {
        "cost_csv": days(COST, "01/02/2030", "02/01/2030", "03/01/2030"),
        "demand_csv": "market,t|2030-02-01,30|2030-01-02,40|2030-01-03,20",
    },
    "column for 'market', but supply is per .* swapped": {
        "supply": "'demand.csv'",
        "demand": "'supply.csv'",
    },
    "labels of 'market', but supply is per .* swapped": {
        "supply_csv": "Name,t|North,1|South,2|West,9"
    },
    "old .xls workbook": {"supply": "'s.xls'", "s_xls": b"\xd0\xcf\x11\xe0\xa1\xb1"},
    "differ in 'plant', which per lacks": {"demand_csv": lanes("plant,market,tons", "{p},{m},5")},
    "line 3: plant 'Alder' is already given on line 2": ALL_IN_ONE
    | {"t_csv": ONE_TABLE.replace("4,50", "4,55")},
    "line 1: this looks like data": {"supply_csv": "Alder,50|Birch,60"},
    "'North' comes twice": {
        "cost": table("cost.csv", repeated="sum"),
        "cost_csv": ",A,,,B|plant,North,South,West,North|Alder,1,2,3,4|Birch,1,2,3,4",
    },
    "no lines begin with 'Demand'; did you mean 'Demands'": TABLEAU
    | {"t_csv": "plant,North,Supply|Alder,2,50|Demands,30,1"},
    "there is no plant 'Cedar' in .*supply.csv": {"cost_csv": COST + "|Cedar,North,1"},
    "line 5: 'Total' looks like a total, as it is the sum": BY_PLANT
    | {"demand_csv": "market,t|North,3000|South,4000|West,2000|Total,9001"},
}
# Each has one sign of trouble, and the optimum of the table as it stands: None if it is infeasible.
WARNED = {
    "from column 'built', but column 'capacity'": (
        317,
        {"supply_csv": "plant,capacity,built|Alder,,1998|Birch,,1"},
    ),
    "from column 'km', but column 'freight'": (
        22100,
        {"cost_csv": lanes("plant,market,freight,km", "{p},{m},NZD 1,{km}")},
    ),
    "'currency' has both": (
        200,
        {"cost_csv": "plant,currency,North,South,West|Alder,GBP,2,4,5|Birch,JPY,3,1,7"},
    ),
    "has both 'pallet' and 'case'": (
        200,
        {"supply_csv": "plant,n,uom|Alder,50,pallets|Birch,60,cases"},
    ),
    "its numbers are in 't', and those of .*supply.csv in 'l'": (
        200,
        {
            "supply_csv": "plant,n,Unit of measure|Alder,50,l|Birch,60,litres",
            "demand_csv": "market,n,unit|North,30,t|South,40,t|West,20,t",
        },
    ),
    "its numbers are in '€ kg'": (
        260,
        {
            "cost": "['cost.csv', 'f.csv']",
            "cost_csv": "plant,cost (€/t)|Alder,1|Birch,2",
            "f_csv": "plant,fee (€/kg)|Alder,1|Birch,2",
            "supply_csv": "plant,supply|Alder,50|Birch,60",
            "demand_csv": "market,demand|North,30|South,40|West,20",
        },
    ),
    "has a scale that": (200, {"supply_csv": "plant,supply ('000)|Alder,50|Birch,60"}),
    "another begins on line 4": (
        710,
        {"cost_csv": MATRIX.replace("plant", "From") + "|plant,fee|Alder,7|Birch,9"},
    ),
    "'closed' seems to mark what is not allowed": (
        None,
        {
            "more": "allowed = 'a.csv'",
            "a_csv": "plant,market,closed|Alder,North,yes|Birch,West,no",
        },
    ),
    "'Store no' stands among dates": (
        3,
        {
            "cost": "1",
            "demand": "1",
            "more": "axes = ['plant', 'market']\nupper = 'u.csv'",
            "u_csv": "plant,Store no,Jan,Feb|Alder,11,2,3|Birch,12,4,5",
        },
    ),
    "line 3: a number is shown in 'kg', and one on line 2 in 't'": (
        200,
        formatted(B2="0\\ \\t", B3='[Red]0 "kg"'),
    ),
    "shown in '€', and one on line 2 in '.'": (
        200,
        formatted(B2='"$"#,##0.00', B3="0.00\\ [$€-407]"),
    ),
    "its numbers are in 't', and those of .* in 'kg'": (
        200,
        formatted(B2='0 "kg"') | {"demand_csv": "market,demand (t)|North,30|South,40|West,20"},
    ),
    "'Nroth' is nearly the market 'North'": (
        270,
        {
            "more": f"upper = {table('u.csv', default=inf)}",
            "u_csv": "plant,Nroth|Alder,10",
        },
    ),
    "only this line has the market 'Wset'": (
        340,
        ALL_IN_ONE
        | {
            "cost": table("t.csv", column="cost", default=inf),
            "t_csv": ONE_TABLE.replace("Birch,West", "Birch,Wset"),
        },
    ),
    "column 'dest' could hold": (220, {"cost_csv": "plant,dest,cost|Alder,Nrth,2|Birch,S,3"}),
    "column 'unit' has both 't' and 'kg'": (
        200,
        {"supply_csv": "plant,x,unit|Alder,50,t|Birch,60000,kg"},
    ),
    "in 'kg', and those of .* in 't'; set times": (
        29,
        {
            "supply_csv": "plant,x (t)|Alder,50|Birch,60",
            "demand_csv": "market,x (kg)|North,1|South,2|West,5",
        },
    ),
    "from column 'zip', but column 't'": (
        200,
        {"supply_csv": "plant,zip,t|Alder,98101,tbd|Birch,80201,tbd"},
    ),
    "from column 'km', but column 'rate'": (
        22100,
        {"cost_csv": lanes("plant,market,km,rate", "{p},{m},{km},~{c}")},
    ),
    "from column 'km', but column 'Cost'": (
        22100,
        {"cost_csv": lanes("plant,market,km,Cost", "{p},{m},{km},")},
    ),
    "line 5: 'Total:' looks like a total": (
        None,
        BY_PLANT | {"demand_csv": "market,t|North,30|South,40|West,20|Total:,91"},
    ),
    "line 5: 'Britain' looks like a total, as it is the sum": (
        None,
        BY_PLANT | {"demand_csv": "market,t|North,30|South,40|West,20|Britain,90"},
    ),
    "line 4: 'Coast' looks": (
        None,
        BY_PLANT | {"demand_csv": "market,t|N,30|S,40|Coast,70|W,20|E,5|Inland,25"},
    ),
    "only this table has the plant 'Aldr'": (
        200,
        {
            "cost": CLOSED,
            "supply": table("supply.csv", default=inf),
            "supply_csv": "plant,t|Aldr,35|Birch,60",
        },
    ),
    "only this table has the market 'Nroth'": (
        None,
        {
            "cost": CLOSED,
            "demand": SUMMED,
            "demand_csv": "market,t|North,10|South,40|Nroth,20|West,21",
        },
    ),
    "'dest' could hold labels of 'market'": (
        270,
        {
            "more": f"upper = {table('u.csv', column='max', default=inf)}",
            "u_csv": "plant,dest,max|Alder,North,10",
        },
    ),
    "line 2: a quote is opened": (
        None,
        {
            "cost": CLOSED,
            "cost_csv": 'plant,market,cost,note|Birch,North,3,"a|Alder,North,2,"b"|Alder,West,5,',
        },
    ),
    "'Total' in column 'customer' looks": (200, summed("North,Al,10", "North,Total,20")),
    "'All Saints' looks like a total, as it is the sum": (
        40,
        {
            "cost": "2",
            "supply_csv": "plant,t|Alder,10|Birch,20|All Saints,30",
            "demand_csv": "market,t|North,20",
        },
    ),
    "column 'lead time' could have them": (
        200,
        {"supply_csv": "plant,t,lead time|Alder,50,2 days|Birch,60,3 days"},
    ),
    "column 'site' has numbers": (
        200,
        {"cost_csv": "plant,site,North,South,West|Alder,1 High St,2,4,5|Birch,4 Mill Rd,3,1,7"},
    ),
    "column 'nearest market' could hold": (
        180,
        {
            "cost": table("cost.csv", column="cost", default=inf),
            "cost_csv": "plant,cost,nearest market|Alder,2,North|Birch,2,West",
        },
    ),
    "there is a column 'market', but per lacks": (
        200,
        {
            "supply": table("supply.csv", default=0),
            "supply_csv": "plant,t,market|Alder,50,North|Birch,60,West",
        },
    ),
    "line 3: a quote is opened": (200, {"supply_csv": 'plant,t,note|Alder,50,|Birch,60,"urgent'}),
    "'ID' is read as values": (
        150,
        {"cost_csv": "plant,ID,WA,OR|Alder,1,4,5|Birch,2,1,7", "demand": "20", "supply": "30"},
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
@pytest.mark.filterwarnings("error")
def test_ordinary_forms_are_read(name, tmp_path):
    assert mitp.solve(
        mitp.read_problem(write(tmp_path, **ORDINARY[name]))
    ).objective == pytest.approx(200)


@pytest.mark.parametrize("message", REFUSED)
def test_each_refusal_names_its_own_cause(message, tmp_path):
    with pytest.raises(mitp.ProblemError, match=message):
        mitp.read_problem(write(tmp_path, **REFUSED[message]))


@pytest.mark.parametrize("message", WARNED)
def test_one_sign_of_trouble_is_a_warning_and_an_error_if_strict(message, tmp_path, capsys):
    optimum, files = WARNED[message]
    path = write(tmp_path, **files)
    with pytest.warns(mitp.DataWarning) as heard:
        problem = mitp.read_problem(path)
    texts = [str(warning.message) for warning in heard]
    assert re.search(message, texts[0]) and len(set(texts)) == len(texts)
    assert all(re.search(r"\.(csv|xlsx).*, line \d+: .+; ", text) for text in texts)
    assert mitp.solve(problem).objective == (optimum and pytest.approx(optimum))
    assert main(["solve", str(path), "--strict"]) == 2
    assert capsys.readouterr() == ("", f"mitp: error: {texts[0]}\n")


def test_flags_that_could_be_row_numbers_are_read(tmp_path):
    more, flags = "allowed = 'a.csv'", "plant,index|Alder,0|Birch,1"
    path = write(tmp_path, supply="90", more=more, a_csv=flags)
    assert mitp.solve(mitp.read_problem(path)).objective == pytest.approx(270)


def with_formulas(folder, flag, *saved):
    """Supplies of =50+0 and =60+0, with these saved values and this `fullCalcOnLoad`."""
    save(folder / "made.xlsx", [["plant", "t"], ["Alder", "=50+0"], ["Birch", "=60+0"]])
    values = iter(saved)
    with ZipFile(folder / "made.xlsx") as made, ZipFile(folder / "s.xlsx", "w") as edited:
        for name in made.namelist():
            text = made.read(name).decode().replace('OnLoad="1"', f'OnLoad="{flag}"')
            text = re.sub(r"<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>", text)
            edited.writestr(*(part.replace("workbook.xml", "book.xml") for part in (name, text)))
    return mitp.read_problem(write(folder, supply="'s.xlsx'"))


@pytest.mark.parametrize("flag", ["1", "true"])
def test_a_formula_that_was_never_worked_out_is_not_read_as_zero(tmp_path, flag):
    with pytest.raises(mitp.ProblemError, match="no saved value"):
        with_formulas(tmp_path, flag, 0, 0)
    with pytest.warns(mitp.DataWarning, match="line 2: the formula in B2 is read as 0"):
        assert mitp.solve(with_formulas(tmp_path, flag, 0, 90)).objective == 270


def test_a_column_that_is_nearly_named_as_an_axis_is_that_axis(tmp_path):
    more = f"upper = {table('u.csv', column='max', default=inf)}"
    path = write(tmp_path, more=more, u_csv="plant,markets,max|Alder,North,10")
    assert mitp.solve(mitp.read_problem(path)).objective == 220


def in_stock(folder, months, axes="['month']"):
    save(folder / "o.csv", "|".join(["month,t", *(f"{month},5" for month in months)]))
    margins = "{ name = 'made', per = ['month'], at_most = 9, carry = 'month' }"
    margins += ", { name = 'sold', per = ['month'], equals = 'o.csv' }"
    (folder / "p.toml").write_text(f"axes = {axes}\nmargin = [{margins}]")
    return mitp.read_problem(folder / "p.toml")


@pytest.mark.parametrize(
    "months",
    ["2030-01-01 2030-02-01 2030-03-01", "Nov Dec Jan", "W8 W9 W10", "01/02/30 02/02/30 01/03/30"],
)
def test_stock_goes_only_forwards_in_time(months, tmp_path):
    first, second, third = months.split()
    assert in_stock(tmp_path, [first, second, third]).axes["month"][0] == first
    with pytest.raises(mitp.ProblemError, match="stock would go from the month"):
        in_stock(tmp_path, [third, second, first])


def with_orders(folder, *orders, default=", default = 0"):
    """Ten can be made in each period, and stock costs 1 a period."""
    for number, text in enumerate(orders):
        save(folder / f"{number}.csv", text)
    files = ", ".join(f"{{ file = '{n}.csv'{default} }}" for n in range(len(orders)))
    carry = "carry = { along = 'period', cost = 1 }"
    margins = f"{{ name = 'sold', per = ['good', 'period'], equals = [{files}] }}"
    margins += f", {{ name = 'made', per = ['period'], at_most = 10, {carry} }}"
    (folder / "p.toml").write_text(f"axes = ['good', 'period']\nmargin = [{margins}]")
    return mitp.read_problem(folder / "p.toml")


@pytest.mark.parametrize("periods", ["Jan Feb Mar", "W9 W10 W11", "spring summer autumn"])
@pytest.mark.parametrize(
    "orders",
    [
        ["good,{0},{1},{2},Notes|jam,9,,10,|oats,1,,7,"],
        ["good,{0},{1},{2}|jam,9,-,10|oats,1,-,7"],
        ["good,{0},{1},{2}|jam,9,,10|oats,1,0,7"],
        ["period,jam,oats|{0},9,1|{1},,|{2},10,7"],
        ["good,period,t|jam,{0},10|jam,{1},|jam,{2},17"],
        ["good,period,t|jam,{0},9|jam,{2},10", "good,period,t|oats,{0},1|oats,{1},|oats,{2},7"],
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_period_with_no_orders_keeps_its_place(tmp_path, periods, orders):
    problem = with_orders(tmp_path, *(text.format(*periods.split()) for text in orders))
    assert list(problem.axes["period"]) == periods.split()
    assert mitp.solve(problem).objective == pytest.approx(7)


def test_an_empty_period_that_nothing_gives_a_value_is_warned_of(tmp_path):
    with pytest.warns(mitp.DataWarning, match="line 1: column 'Feb' is empty"):
        problem = with_orders(tmp_path, "good,Jan,Feb,Mar,Apr|jam,9,,10,", default="")
    assert list(problem.axes["period"]) == ["Jan", "Mar"]


@pytest.mark.parametrize("periods", ["2030-W1,2030-W10,2030-W2", "Q1 2031,Q2 2030,Q3 2030"])
def test_periods_in_the_order_of_text_are_questioned(tmp_path, periods):
    with pytest.raises(mitp.ProblemError, match="stock would go from the period"):
        with_orders(tmp_path, f"good,{periods}|jam,1,2,4")
    save(tmp_path / "g.csv", "job,period|a,{}|b,{}|c,{}".format(*periods.split(",")))
    (tmp_path / "p.toml").write_text(
        "axes = ['job']\ngroup = [{ name = 'period', of = 'job', labels = 'g.csv' }]\n"
        "margin = [{ name = 'made', per = ['period'], at_most = 9, carry = 'period' }]"
    )
    with pytest.warns(mitp.DataWarning, match="in order of time, although 'period' lists them"):
        mitp.read_problem(tmp_path / "p.toml")


@pytest.mark.parametrize(
    "periods",
    [
        "11.2030,12.2030,01.2031",
        "2030.8,2030.9,2030.10",
        "30.1,31.1,1.2",
        "1125,1225,0126",
        "FY99,FY00,FY01",
        "Week -2,Week -1,Week 0",
        "11/25,12/25,01/26",
        "11am,12pm,1pm",
        "2030-01-07,2030-01-14,2030-01-21",
        "2030-01,2030-02,2030-03",
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_table_in_order_of_time_is_read_in_any_spelling(tmp_path, periods):
    lines = "|".join(f"jam,{p},{n}" for p, n in zip(periods.split(","), (0, 0, 30), strict=True))
    assert mitp.solve(with_orders(tmp_path, f"good,period,t|{lines}")).objective == 30


@pytest.mark.parametrize("periods", ["Jan Apr", "1 4", "2030-01 2030-04", "W1 W4", "W1 W2 W4"])
def test_periods_that_no_table_has_are_missed(tmp_path, periods):
    *_, before, after = periods.split()
    with pytest.warns(mitp.DataWarning, match=f"'{before}' to '{after}', in one step"):
        with_orders(tmp_path, *(f"good,period,t|jam,{period},5" for period in periods.split()))


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ("01/26 02/26 11/25 12/25", "'11/25' may be the first"),
        ("2030.10 2030.11 2030.8 2030.9", "'2030.8' may be the first"),
        ("A1-B2 A2-B1 A3-B1", "sorted as text"),
    ],
)
def test_a_table_that_may_be_sorted_as_text_is_questioned(tmp_path, periods, words):
    with pytest.warns(mitp.DataWarning, match=words):
        in_stock(tmp_path, periods.split())


@pytest.mark.parametrize(
    ("line", "column"), [(0, 4), (1, 2), (1, 4), (2, 3), (3, 1), (4, 0), (4, 4)]
)
@pytest.mark.filterwarnings("error")
def test_a_stray_formula_beside_a_table_is_passed_over(tmp_path, line, column):
    rows = [["plant", "t"], ["Alder", 50], ["Birch", 60], [], []]
    rows[line] += [None] * (column - len(rows[line])) + ["=TODAY()"]
    path = write(tmp_path, supply="'s.xlsx'", s_xlsx=rows)
    objective = mitp.solve(mitp.read_problem(path)).objective
    assert objective == mitp.solve(mitp.read_problem(write(tmp_path))).objective


def test_listed_periods_keep_their_order(tmp_path):
    assert in_stock(tmp_path, [1, 52], "{ month = [52, 1] }").axes["month"][0] == 52
    with pytest.warns(UserWarning, match="from 'Feb' to 'Jan', as they are listed"):
        in_stock(tmp_path, ["Jan", "Feb", "Mar"], "{ month = ['Mar', 'Feb', 'Jan'] }")


def test_products_that_nothing_adds_up_keep_their_own_units(tmp_path):
    save(tmp_path / "d.csv", "good,need,unit|jam,3,cases|oats,4,pallets")
    margin = "{ name = 'need', per = ['good'], at_least = 'd.csv' }"
    (tmp_path / "p.toml").write_text(f"axes = ['good']\ncost = 2\nmargin = [{margin}]")
    assert mitp.solve(mitp.read_problem(tmp_path / "p.toml")).objective == 14


def test_check_shows_what_was_read_and_what_was_set_aside(tmp_path, capsys):
    path = write(
        tmp_path, supply_csv="Capacities|No.,Site,tons,note|1,Alder,50 t,new|2,Birch,60 t,"
    )
    assert main(["check", str(path)]) == 0
    assert (
        "  read: 2 values by plant, in t, from column 'tons'\n"
        "  taken as plant: column 'Site'\n"
        "  set aside: line 1, a title ('Capacities')\n"
        "  set aside: column 'No.', which numbers the lines\n"
        "  set aside: column 'note', which is text\n"
    ) in capsys.readouterr().out
    main(["check", str(path), "--json"])
    assert [read["values"] for read in json.loads(capsys.readouterr().out)["tables"]] == [2, 3, 6]


@pytest.mark.parametrize("target", ["book.xlsx", "link.xlsx", "problem.toml", "cost.csv"])
@pytest.mark.parametrize("option", ["--out", "--certificate"])
def test_no_output_replaces_an_input(tmp_path, capsys, option, target):
    path = write(
        tmp_path, supply="'book.xlsx'", book_xlsx=[["plant", "t"], ["Alder", 50], ["Birch", 60]]
    )
    (tmp_path / "link.xlsx").symlink_to(tmp_path / "book.xlsx")
    before = (tmp_path / target).read_bytes()
    assert main(["solve", str(path), option, str(tmp_path / target)]) == 2
    assert (tmp_path / target).read_bytes() == before and "read from it" in capsys.readouterr().err
