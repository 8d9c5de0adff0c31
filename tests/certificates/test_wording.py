import numpy as np
import pytest

import mitp_pyomo as mitp
from mitp_pyomo import Margin, Problem, Table
from tests.support import transport

ONLY_P = [[True, True, True], [False, False, True]]


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize(
    ("problem", "text"),
    [
        (
            transport([50, 90], [30, 40, 10], allowed=ONLY_P),
            "demand for market 'A' and 'B' needs 70, but its only routes come under "
            "supply for plant 'P', which allows at most 50: 20 short.",
        ),
        (
            transport([2000, 2200], [1300, 3000]),
            "demand needs 4,300 but supply allows at most 4,200: 100 short.",
        ),
        (
            transport([9, 9], [1, 7], upper=3),
            "demand for market 'B' needs 7 but its cells can give at most 6: 1 short.",
        ),
        (
            transport([9], [1, 7], allowed=[("P", "A")]),
            "demand for market 'B' needs 7 but no cell can add to that: 7 short.",
        ),
        (
            transport([9, 3], [1, 1], lower=2),
            "supply for plant 'Q' allows at most 3 but the cells cannot total less than 4: 1 over.",
        ),
    ],
)
def test_conflicts_are_put_in_labels_and_amounts(problem, text, method):
    assert mitp.solve(problem, method=method).reason == text


def test_a_weighted_conflict_is_told_in_the_units_of_what_is_short():
    margins = [Margin("hours", (), at_most=10, weight=[2, 3]), Margin("output", (), at_least=6)]
    assert mitp.solve(Problem({"product": 2}, margins)).reason == (
        "hours is 2 short in all. output needs at least 12 of hours, which allows at most 10: "
        "2 short."
    )


def test_a_long_conflict_is_summarised_and_whole_as_data():
    reach = np.ones((3, 60), dtype=bool)
    reach[1:, :40] = False
    margins = [
        Margin("supply", "plant", at_most=[39, 50, 50]),
        Margin("demand", "market", at_least=1),
    ]
    certificate = mitp.solve(
        Problem({"plant": 3, "market": 60}, margins, allowed=reach)
    ).certificate
    assert "market 0 to 39 needs 40" in str(certificate)
    assert len(certificate.rows) == 41


def test_of_many_conflicts_the_certificate_has_every_row():
    pairs = Table(["plant", "market"], np.kron(np.eye(8), np.ones((2, 3))))
    margins = [
        Margin("supply", "plant", at_most=[4] * 14 + [99] * 2),
        Margin("demand", "market", at_least=3),
    ]
    problem = Problem({"plant": 16, "market": 24}, margins, allowed=pairs)
    for method in ("auto", "direct", "sifting"):
        assert len(mitp.solve(problem, method=method).certificate.rows) == 7 * 5
