"""A small problem as files, which tests change. All data are made up; `|` ends a line."""

import openpyxl

LANES = [
    *(("Alder", market, cost) for market, cost in (("North", 2), ("South", 4), ("West", 5))),
    *(("Birch", market, cost) for market, cost in (("North", 3), ("South", 1), ("West", 7))),
]


def lanes(headings, line):
    cells = [
        {"p": p, "m": m, "c": c, "n": n + 1, "km": 70 * n + 90} for n, (p, m, c) in enumerate(LANES)
    ]
    return "|".join([headings, *(line.format(**own) for own in cells)])


def table(file, **options):
    keys = "".join(f", {key} = {value!r}" for key, value in options.items())
    return f"{{ file = '{file}'{keys} }}"


def save(path, content):
    """Text as CSV, and lists as a workbook, in which `A2:A4` merges and a dict has formats."""
    if isinstance(content, str):
        path.write_text(content.replace("|", "\n") + "\n", encoding="utf-8")
    elif isinstance(content, bytes):
        path.write_bytes(content)
    else:
        book = openpyxl.Workbook()
        for row in content:
            if isinstance(row, dict):
                for cell, number_format in row.items():
                    book.active[cell].number_format = number_format
            else:
                (book.active.merge_cells if isinstance(row, str) else book.active.append)(row)
        book.save(path)


def write(
    folder, cost="'cost.csv'", supply="'supply.csv'", demand="'demand.csv'", more="", **files
):
    """As it stands, its optimum is 200. A keyword such as `cost_csv` replaces that file."""
    clean = {
        "cost_csv": lanes("plant,market,cost", "{p},{m},{c}"),
        "supply_csv": "plant,tons|Alder,50|Birch,60",
        "demand_csv": "market,tons|North,30|South,40|West,20",
    }
    for name, content in (clean | files).items():
        save(folder / name.replace("_", "."), content)
    axes = "" if more.startswith("axes") else "axes = ['plant', 'market']"
    (folder / "problem.toml").write_text(
        f"{axes}\ncost = {cost}\n{more}\n"
        f"[[margin]]\nname = 'supply'\nper = ['plant']\nat_most = {supply}\n"
        f"[[margin]]\nname = 'demand'\nper = ['market']\nat_least = {demand}\n"
    )
    return folder / "problem.toml"
