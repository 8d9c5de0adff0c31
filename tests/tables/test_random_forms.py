"""A random problem in a random mix of forms comes back as it was, or is refused or warned of."""

import csv
import datetime
import io
from itertools import product
from math import inf

import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo.statement.problem import program_of
from tests.support import seeds
from tests.tables.forms import save, table

AXES = ("plant", "market", "month")
WORDS = ["Alder", "Birch", "Köln", "St Paul", "North", "Lyon", "Quay", "Vale", "Derby", "Oslo"]
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d %b %Y",
    "%d.%m.%Y",
    "%Y-%m-%d 00:00:00",
    "%b %d, %Y",
]


class Writer:
    """Each label has a number, by which it is known again whatever spelling comes back."""

    def __init__(self, seed, folder):
        self.rng, self.folder, self.spelled = np.random.default_rng(seed), folder, {}
        words, self.labels = iter(self.rng.permutation(WORDS).tolist()), {}
        for number, axis in enumerate(AXES[: self.pick([2, 2, 3])]):
            count, first = self.pick([2, 3]), datetime.date(2030, 1, self.pick([1, 11]))
            start = self.pick([1, 1001 + 100 * number])
            kinds = [[next(words) for _ in range(count)]] * 2 + [list(range(start, start + count))]
            dates = [first + datetime.timedelta(32 * n) for n in range(count)]
            self.labels[axis] = self.pick(kinds + [dates] * 4 * (axis == "month"))

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share):
        return self.rng.random() < share

    def spelling(self, axis):
        dates, floats = self.pick(DATES), self.chance(0.3)

        def spell(label):
            text = label.strftime(dates) if isinstance(label, datetime.date) else str(label)
            text += ".0" * (floats and isinstance(label, int))
            self.spelled[axis, text] = label
            return text

        return spell

    def file(self, name, axes, values):
        """`values` maps label tuples to numbers, of which inf is a gap."""
        options, spell = {}, {axis: self.spelling(axis) for axis in axes}
        comma, unit = self.chance(0.3), self.pick(["{}", "{}", "${}" if name == "cost" else "{} t"])
        gap = self.pick(["", "-", "n/a"])
        if inf in values.values():
            options["default"] = inf

        def number(value):
            return (
                gap
                if value == inf
                else unit.format(f"{value:g}".replace(".", "," if comma else "."))
            )

        across = axes[-1:] if self.chance(0.35) else ()
        down = axes[: len(axes) - len(across)]
        heading = [
            self.pick([a, a, a.upper(), f"{a} code", f"Field {n}"]) for n, a in enumerate(down)
        ]
        tops = [(label,) for axis in across for label in self.labels[axis]] or [()]
        heading += (
            [spell[across[0]](*top) for top in tops] if across else [self.pick([name, "amount"])]
        )
        keys = list(product(*(self.labels[axis] for axis in down)))
        rows = [
            [
                *(spell[a](label) for a, label in zip(down, key, strict=True)),
                *(number(values[key + top]) for top in tops),
            ]
            for key in keys
        ]
        if len(down) > 1 and self.chance(0.3):
            for row, key, above in zip(rows[1:], keys[1:], keys, strict=False):
                row[0] = "" if key[0] == above[0] else row[0]
        if down and not across and name != "cost" and self.chance(0.2):
            options["repeated"], half = "sum", number(values[keys[0]] / 2)
            rows = [[*rows[0][:-1], half], *rows[1:], [*rows[0][:-1], half]]
        elif down and name != "cost" and self.chance(0.1):
            total = [number(sum(values[key + top] for key in keys)) for top in tops]
            rows.append([self.pick(["Total", "TOTAL:", "Grand total", "All"])] * len(down) + total)
        extras = []
        if down and self.chance(0.25):
            extras.append(
                (
                    self.pick([0, len(heading)]),
                    "note",
                    [self.pick(["late", "", "ok"]) for _ in rows],
                )
            )
        if down and not across and self.chance(0.2):
            extras.append((len(down), "km", [str(self.pick([1, 2, 70])) for _ in rows]))
            options |= {"column": heading[-1]} if self.chance(0.7) else {}
        if down and self.chance(0.2):
            extras.append((0, self.pick(["No.", "", "#"]), [str(n + 1) for n in range(len(rows))]))
        for place, title, cells in extras:
            for row, cell in zip([heading, *rows], [title, *cells], strict=True):
                row.insert(place, cell)
        return self.saved(
            name, [["Made-up data"], []] * self.chance(0.2) + [heading, *rows], comma, options
        )

    def saved(self, name, rows, comma, options):
        if self.chance(0.15):
            save(self.folder / f"{name}.xlsx", [[cell or None for cell in row] for row in rows])
            return table(f"{name}.xlsx", **options)
        text = io.StringIO()
        csv.writer(text, delimiter=self.pick(";\t" if comma else ",,;")).writerows(rows)
        (self.folder / f"{name}.csv").write_bytes(
            text.getvalue().encode(self.pick(["utf-8", "utf-8-sig", "utf-16"]))
        )
        return table(f"{name}.csv", **options)

    def numbers(self, axes, gaps=0.0):
        keys = product(*(self.labels[axis] for axis in axes))
        return {key: inf if self.chance(gaps) else self.rng.integers(4, 400) / 2 for key in keys}


def is_read(seed, folder):
    writer = Writer(seed, folder)
    axes = tuple(writer.labels)
    stated = {"cost": axes, "supply": axes[:1], "demand": axes[1:]}
    values = {name: writer.numbers(own, 0.1 * (name == "cost")) for name, own in stated.items()}
    files = {name: writer.file(name, own, values[name]) for name, own in stated.items()}
    margins = [
        f"{{ name = '{name}', per = {list(stated[name])}, at_most = {files[name]} }}"
        for name in ("supply", "demand")
    ]
    text = f"axes = {list(axes)}\ncost = {files['cost']}\nmargin = [{', '.join(margins)}]"
    (folder / "problem.toml").write_text(text)
    try:
        problem = mitp.read_problem(folder / "problem.toml")
    except (mitp.ProblemError, mitp.DataWarning) as error:
        print(error)
        return False
    labels = {axis: [writer.spelled[axis, text] for text in problem.axes[axis]] for axis in axes}
    limits = [mitp.Margin(n, stated[n], at_most=values[n]) for n in ("supply", "demand")]
    found, expected = map(program_of, (problem, mitp.Problem(labels, limits, values["cost"])))
    cells = expected.existing_cells("", "")
    assert np.array_equal(found.limits, expected.limits)
    assert np.array_equal(found.existing_cells("", ""), cells)
    assert np.array_equal(found.cost_at(cells), expected.cost_at(cells))
    return True


@pytest.mark.filterwarnings("error::mitp_pyomo.DataWarning")
@pytest.mark.parametrize("batch", seeds(6))
def test_it_comes_back_or_is_refused_and_mostly_comes_back(tmp_path, batch):
    assert sum(is_read(100 * batch + seed, tmp_path) for seed in range(100)) > 50
