"""The order in time that labels plainly have."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest

from mitp_pyomo.tables.values.timelines import first_step_back, plain_orders

WRITTEN = [
    "8,9,10",
    "-1,0,0.5,1e1",
    "W8,W9,W10",
    "week 9,Week 10,WEEK 11",
    "1st week,2nd week,3rd week",
    "2030-W9,2030-W10,2031-W1",
    "Q3 2030,Q4 2030,Q1 2031",
    "Q3-30,Q4-30,Q1-31",
    "3Q30,4Q30,1Q31",
    "2030Q3,2030Q4,2031Q1",
    "H1 2030,H2 2030,H1 2031",
    "FY30-P2,FY30-P10,FY31-P1",
    "P2 FY30,P10 FY30,P1 FY31",
    "Y1 M11,Y1 M12,Y2 M1",
    "W1 Thu,W1 Fri,W2 Mon",
    "Nov 2030,Dec 2030,Jan 2031",
    "Nov-30,Dec-30,Jan-31",
    "2030 Nov,2030 Dec,2031 Jan",
    "Jan 20,Jan 27,Feb 03",
    "23 Dec,30 Dec,6 Jan",
    "203011,203012,203101",
    "2030-51,2030-52,2031-01",
    "30/01/2030,31/01/2030,01/02/2030",
    "Nov,Dec,Jan,Feb",
    "Sat,Sun,Mon",
    "Thursday,Friday,Monday",
    "51,52,1,2",
    "W52,W53,W1",
    "Q4,Q1,Q2",
    "9:30,10:00,10:30",
]
IN_ORDER = [
    *(texts.split(",") for texts in WRITTEN),
    [8, 9, 10],
    [(2030, 9), (2030, 10), (2031, 1)],
    [(52, 2030), (1, 2031), (2, 2031)],
    [(1, 2), (1, 3), (2, 1)],
    [(2030, "Nov"), (2030, "Dec"), (2031, "Jan")],
    [(date(2030, 1, 9), 2), (date(2030, 1, 10), 1), (date(2030, 1, 10), 2)],
    [date(2030, 12, 31), datetime(2031, 1, 1, 6), date(2031, 1, 2)],
    [time(9), time(10), time(11)],
    [timedelta(days=n) for n in (9, 10, 11)],
    list(pd.period_range("2030-12-20", periods=3, freq="W")),
    list(pd.date_range("2030-10-27", periods=4, freq="h", tz="Europe/Berlin")),
]


@pytest.mark.parametrize("labels", IN_ORDER, ids=str)
def test_shuffled_periods_are_put_in_order(labels):
    assert first_step_back(labels, numbered=True) is None
    assert first_step_back(labels[::-1], numbered=True)
    for seed in range(4):
        shuffled = [labels[n] for n in np.random.default_rng(seed).permutation(len(labels))]
        assert [shuffled[n] for n in plain_orders(shuffled)[0].order] == labels


@pytest.mark.parametrize(
    "texts", ["early,late", "W1,P2", "T-3,T-2,T-1", "W1,W01", "A2-B1,A1-B2", "FY30 Dec,FY30 Jan"]
)
def test_other_labels_have_no_plain_order(texts):
    assert not plain_orders(texts.split(","))


@pytest.mark.parametrize(
    "texts", ["11,12,1,2", "P12,P13,P1", "50,52,2", "22,23,0", "Jul,Jan", "Q3,Q4,Q1,Q2", "H2,H1"]
)
def test_a_count_may_wrap_round(texts):
    assert first_step_back(texts.split(","), numbered=True) is None


@pytest.mark.parametrize(
    ("texts", "back"),
    [
        ("3,4,1,2", 2),
        ("W11,W12,W1", 2),
        ("10,11,12,8,9", 3),
        ("10,20,30,5", 3),
        ("Feb,Jan", 1),
        ("Nov,Dec,Feb,Jan", 3),
        ("2030-W52,2030-W1", 1),
    ],
)
def test_a_step_back_is_no_wrap(texts, back):
    assert first_step_back(texts.split(","), numbered=True) == back


@pytest.mark.parametrize(
    ("texts", "gaps"),
    [
        ("1,2,4,5", [1]),
        ("2030,2035,2040", []),
        ("Jan,Feb,Apr", [1]),
        ("2030-01-31,2030-02-28,2030-03-31", []),
        ("2030-01-03,2030-01-04,2030-01-07", []),  # Thursday, Friday and Monday
        ("2030-01-07,2030-01-14,2030-01-28", [1]),
        ("2030-W51,2030-W52,2031-W1", []),
        ("2030-W50,2030-W51,2031-W1", [1]),
        ("2032-W52,2032-W53,2033-W1", []),
        ("Q3 2030,Q4 2030,Q2 2031", [1]),
        ("Q1 2030,Q2 2030,Q3 2030,Q1 2031", [2]),
    ],
)
def test_a_gap_is_a_step_that_passes_over_a_period(texts, gaps):
    assert plain_orders(texts.split(","))[0].gaps.tolist() == gaps
