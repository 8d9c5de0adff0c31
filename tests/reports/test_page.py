"""The page, in headless Chromium."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import mitp_pyomo as mitp
from tests.reports.cases import ODD, chain, customers, odd_labels
from tests.support import transport

QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@pytest.fixture(scope="module")
def browser():
    if (path := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        pytest.skip("there is no Chromium")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # for whom its sandbox cannot start
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=path, args=QUIET.split(), chromium_sandbox=not is_root
        )


@pytest.fixture
def opened(browser, tmp_path):
    page, faults, path = browser.new_page(), [], tmp_path / "report.html"
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda own: own.url.startswith(("file:", "data:")) or faults.append(own.url))

    def open_report(problem, **options):
        (result := mitp.solve(problem, **options)).write_report(path)
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(own => own.naturalWidth > 0)")
        return page, result

    yield open_report
    page.close()
    assert not faults


def column(page, number):
    return page.locator(f"#plan tbody td:nth-child({number})").all_inner_texts()


def test_the_plan_can_be_sorted_filtered_and_paged(opened):
    page, result = opened(customers(300))
    plan, section = dict(result.plan.items()), page.locator("#plan")
    assert page.locator("#flows img").count() == 1 and float(column(page, 3)[0]) == max(
        plan.values()
    )
    section.get_by_role("button", name="customer").click()
    names = sorted((name for _, name in plan), key=lambda name: int(name.split()[1]))
    section.get_by_role("button", name="Next").click()
    assert column(page, 2) == names[25:50]
    section.get_by_label("Filter").fill("customer 29, whole")
    assert column(page, 2) == [name for name in names if name.startswith("Customer 29")]


def test_a_plan_of_100_000_rows_keeps_the_document_small(opened):
    amounts = np.arange(1.0, 100_001).reshape(100, 1000)
    page, _ = opened(mitp.Problem({"a": 100, "b": 1000}, [], lower=amounts))
    page.locator("#plan").get_by_role("button", name="amount").click(click_count=2)
    assert column(page, 3)[:2] == ["1", "2"] and page.locator("tr").count() < 100
    assert page.locator("#plan output").inner_text() == "1–25 of 100,000"


def test_labels_stay_text(opened):
    page, _ = opened(odd_labels())
    assert page.title() == "report" and set(column(page, 1)) == set(map(str, ODD))


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (transport([40, 30], [50, 50]), ["30 short", "Least repair", "Conflict"]),
        (chain(order=30), ["Other variables", "relay"]),
        (chain(order=60), ["20 short", "Least repair"]),
        (transport([5], [0], 1), ["optimal"]),
        (transport([np.inf], [1], -1), ["unbounded"]),
    ],
)
def test_every_outcome_has_a_page(opened, problem, words):
    text = opened(problem)[0].locator("main").inner_text()
    assert all(word in text for word in words)
