"""Margins with `of`, which sum what another margin opens, carries or misses.

Such a margin is laid out like any other, with the other margin's rows in the place of the cells.
"""

from collections.abc import Sequence

import numpy as np

from mitp_pyomo.core.arrays import constant, gather
from mitp_pyomo.core.grid.axes import Axis
from mitp_pyomo.core.grid.blocks import Block
from mitp_pyomo.core.grid.cells import Cells, Listed, coords_at
from mitp_pyomo.core.grid.rows import RowSet
from mitp_pyomo.core.row_terms import KINDS, SUMMED, Sums
from mitp_pyomo.errors import ProblemError, suggestion
from mitp_pyomo.statement.margin import Margin
from mitp_pyomo.tables.numbers import possible_values, read_numbers

_OPTIONS = {"open": "opening_cost", "carried": "carry", "missed": "penalty"}


def source_of(margin: Margin) -> str | None:
    """The name of the margin that this one sums."""
    return None if margin.of is None else margin.of.rpartition(".")[0]


def sources_first(margins: Sequence[Margin]) -> list[Margin]:
    """The margins, each after the one that it sums."""
    by_name, ordered = {margin.name: margin for margin in margins}, dict[str, Margin]()
    for margin in margins:
        chain = [margin]
        while (name := source_of(chain[-1])) is not None and name not in ordered:
            _require_source(chain[-1], by_name)
            if by_name[name] in chain:
                cycle = [link.name for link in chain[chain.index(by_name[name]) :]]
                raise ProblemError(
                    f"margin {name!r}, of: it sums itself, by way of {[*cycle, name]}; "
                    "let one of these sum the cells"
                )
            chain.append(by_name[name])
        _require_source(chain[-1], by_name)
        ordered |= {link.name: link for link in reversed(chain)}
    return list(ordered.values())


def _require_source(margin: Margin, by_name: dict[str, Margin]) -> None:
    if margin.of is None:
        return
    (name, _, word), place = margin.of.rpartition("."), f"margin {margin.name!r}, of"
    if name not in by_name:
        hint = suggestion(name, by_name) or f"; the margins are {list(by_name)}"
        raise ProblemError(f"{place}: there is no margin {name!r}{hint}")
    option = getattr(by_name[name], _OPTIONS[word])
    is_hard = word == "missed" and isinstance(option, float) and option == np.inf
    if (option is None or is_hard) and name != margin.name:
        raise ProblemError(
            f"{place}: margin {name!r} has no {_OPTIONS[word]}, so nothing of it is {word}; "
            "give it one, or name another margin"
        )


def may_want_more(margin: Margin, axes: Sequence[Axis]) -> bool:
    """Whether the margin can gain from more of what it sums, so that empty rows may matter."""
    terms = read_numbers(margin.weight, axes, f"margin {margin.name!r}, weight")
    weights = map(possible_values, terms)
    is_cap = margin.at_most is not None and margin.at_least is None
    return not is_cap or any((values < 0).any() for values in weights)


def terms_of_sum(margin: Margin, block: Block, source: RowSet) -> list[Sums]:
    """`block` says how the margin's rows meet those of its `source`."""
    assert margin.of is not None
    count = source.rows.count
    index = np.arange(count)[None] if isinstance(source.rows, Listed) else coords_at(source.rows)
    rows, weights = block.rows_at(index), gather(block.weight, index)
    kinds = SUMMED[margin.of.rpartition(".")[2]]
    sources = source.start + np.arange(count)
    return [
        Sums(rows, sources, np.full(count, KINDS.index(k)), weights)[weights != 0] for k in kinds
    ]


def without_cells(rows: RowSet, cells: Cells) -> Block:
    """The margin's block on the cells. Every margin has one, and here each weight is 0."""
    shape = cells.layout if isinstance(cells, Listed) else (1,) * len(cells.layout)
    weight, row_table = constant(0, len(shape)), np.zeros(shape, dtype=np.int64)
    return Block(rows.name, (), rows.rows, rows.start, weight, cells, row_table)
