"""Reports, in a real browser."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import clusterprice
from tests.helpers import changed, run, small
from tests.samples import SAMPLES, store_of
from tests.services import need
from tests.test_equity_fit import write_series
from tests.test_lee_carter import population, write

pytestmark = pytest.mark.xdist_group("browser")

FIGURES = {
    "capital": ["Reserves and capital by year", "Distributions of future solvency levels and reserves"],
    "hedging": ["Hedged against unhedged cost"],
    "unit-linked-value": ["The split of the contract's value", "Value of the guarantees by model point"],
    "unit-linked-solvency": ["One-year loss: its distribution and its tail", "The proxy's error"],
    "python-value": ["The split of the contract's value"],
    "standard-formula": ["From the risks to the basic SCR"],
    "deficiency": ["Greatest deficiency: its distribution and its tail", "The year in which the deficiency peaks"],
    "with-profit-value": ["The split of the contract's value"],
    "with-profit-solvency": ["Solvency index: its distribution and its tail"],
    "profit-sharing": ["The split of the contract's value", "Surrenders by year"],
    "sweep": ["Differences from the base"],
}
# For each figure: its size on the page, and how many of its lines and shapes lie inside an axes.
DRAWN = """figures => figures.map(figure => {
    const box = figure.querySelector('svg').getBoundingClientRect();
    const marks = [...figure.querySelectorAll('[clip-path]')].filter(mark => !mark.outerHTML.includes('#e6e6e6'));
    return [box.width, box.height, marks.length];
})"""
# The first words of each box that would have to be scrolled sideways, and that paper would cut off.
TOO_WIDE = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText.slice(0, 80))"


@pytest.fixture(scope="module")
def browser():
    need(shutil.which("chromium"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a source's report, which must draw its figures with no error and no request."""

    def open_report(source):
        file = tmp_path / "report.html"
        clusterprice.write_report(source, file)
        page = browser.new_page()
        requests = []
        errors = []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(file.as_uri())
        assert (requests, errors) == ([file.as_uri()], [])
        drawn = page.eval_on_selector_all("figure", DRAWN)
        assert drawn
        assert page.eval_on_selector_all(".scroll, html", TOO_WIDE) == []
        assert all(width > 400 and height > 80 and marks for width, height, marks in drawn), drawn
        return page

    return open_report


def titles(page):
    return set(page.locator("figcaption b").all_inner_texts())


@pytest.mark.parametrize("name", SAMPLES)
def test_every_study_has_its_figures_and_sections(name, opened):
    page = opened(store_of(name))
    assert titles(page) >= set(FIGURES[name])
    sections = page.locator("h2").all_inner_texts()
    assert sections[:2] == ["Headline figures", "Figures"]
    assert [section for section in sections[2:] if section != "Tables"] == ["Assumptions", "Checks", "Provenance"]


def test_a_sweep_of_leverage_is_drawn_by_rating(opened):
    sweep = changed(SAMPLES["with-profit-solvency"], sweep={"contract.leverage": [0.3, 0.6, 0.9]})
    assert any("rating" in title for title in titles(opened(run(sweep))))


def test_a_sweep_of_ten_thousand_cells_gives_a_small_page(opened, tmp_path):
    axes = {"contract.death_guarantee": [80.0, 120.0], "contract.fee": [0.0, 0.02]}
    corners = run(small(capital__nested="none", sweep=axes))
    spread = {key: np.linspace(low, high, 100) for key, (low, high) in axes.items()}
    opened(corners.interp(spread))
    assert (tmp_path / "report.html").stat().st_size < 400_000


def test_labels_stay_text(opened):
    label = "<i id=x>$a_$</i>&amp;"
    page = opened(run(small(capital__nested="none", variants={label: {"seed": 2}})))
    assert page.locator("#x").count() == 0
    assert label in page.locator("td").all_inner_texts()
    assert label in page.locator("svg text").all_text_contents()


def test_long_names_with_no_space_in_them_stay_on_the_page(opened, tmp_path):
    folder = tmp_path / ("valuation_" * 20)
    folder.mkdir()
    book = shutil.copy(SAMPLES["unit-linked-value"]["portfolio"]["file"], folder)
    label = "LAPSES" * 20
    document = changed(SAMPLES["unit-linked-value"], portfolio__file=book, variants={label: {"seed": 2}})
    cells = opened(run(document)).locator("td").all_inner_texts()
    assert {book, label} <= set(cells)


def test_an_equity_fit_shows_its_regimes(opened, tmp_path):
    volatilities = np.repeat([0.02, 0.08, 0.02], 90)
    series = write_series(tmp_path / "series.csv", np.random.default_rng(1).normal(0, volatilities))
    clusterprice.fit_equity(series, column="fund").write(tmp_path / "fit.toml")
    assert any("egime" in title for title in titles(opened(tmp_path / "fit.toml")))


def test_a_mortality_fit_shows_its_parameters_and_forecast(opened, tmp_path):
    fit = clusterprice.fit_mortality(*write(tmp_path, *population()), sex="male", ages=(40, 90))
    assert any("forecast" in title for title in titles(opened(fit)))
