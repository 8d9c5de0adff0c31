import datetime
import json
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mitp_pyomo as mitp
from tests.support import FUZZING, canning, transport

TEXTS = [mitp.solve(p).certificate.to_json() for p in (canning(), transport([1, 1], [1, 1, 1]))]
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["P", "A", "supply", "plant", "date", "optimal"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["date", "repr", "plant", "axes"]), inner, max_size=2)
    ),
    max_leaves=6,
)


def test_every_kind_of_label_survives():
    labels = [
        "007",
        7,
        2.5,
        None,
        ("a", 1),
        datetime.date(2030, 1, 2),
        datetime.datetime(2030, 1, 2, 9),
        Fraction(1, 3),
    ]
    problem = mitp.Problem({"odd": labels}, [mitp.Margin("m", "odd", equals=range(1, 9))], cost=2)
    text = mitp.solve(problem).certificate.to_json()
    certificate = mitp.Certificate.from_json(text)
    assert certificate.to_json() == text
    assert [certificate.plan[label] for label in labels[:-1]] == [1, 2, 3, 4, 5, 6, 7]
    assert mitp.verify(problem, certificate)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "Expecting value"),
        ("[]", "format"),
        ("[" * 100_000, "recursion"),
        (TEXTS[0].replace('"version": 1', '"version": 4'), "later mitp_pyomo"),
        (TEXTS[0].replace("0.225", "NaN"), "not a finite number"),
        (TEXTS[0].replace('"kind"', '"sort"'), "no 'kind'"),
    ],
    ids=range(6),
)
def test_what_is_not_a_certificate_is_refused(text, why):
    with pytest.raises(mitp.ProblemError, match=why):
        mitp.Certificate.from_json(text)


@FUZZING
@given(st.sampled_from(TEXTS), st.lists(st.integers(0, 20), min_size=1, max_size=5), ANYTHING)
def test_fuzzed_certificates_give_a_report_or_our_own_error(text, path, value):
    data = place = json.loads(text)
    for step in path:
        holder, key = (
            place,
            (list(place) if isinstance(place, dict) else range(len(place)))[step % len(place)],
        )
        if not isinstance(place := holder[key], list | dict) or not place:
            break
    holder[key] = value
    try:
        certificate = mitp.Certificate.from_json(json.dumps(data))
    except mitp.MitpError:
        return
    assert not mitp.verify(canning(), certificate) or certificate.kind == "optimal"
