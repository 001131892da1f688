"""Curves and a calibration, on the live page and in the report."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from orchestrator.campaign import store_of
from orchestrator.dashboard.documents import Documents
from orchestrator.dashboard.report import write_report
from orchestrator.spec import load
from tests.study import Study

T = np.linspace(0, 1, 6)
NAME = "<b>rate"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    made = Study(
        tmp_path_factory.mktemp("page"),
        outputs={NAME: {"grid": T.tolist()}, "sum": {}},
        observations=[
            {"output": NAME, "at": at, "value": 0.3 + at / 2, "sd": 0.02} for at in (0, 1)
        ],
        design={"initial": 8, "batch": 4},
    )
    made.finish(lambda a, b: {NAME: a + b * T, "sum": a + b})
    return made


def data(page, selector):
    return page.evaluate("selector => document.querySelector(selector).data", selector)


def test_the_sliders_redraw_curves_and_scalars(study, dashboard, visit):
    page = visit(dashboard(Documents(store_of(load(study.file)))))
    expect(page.locator("#scalars")).to_contain_text("sum")
    best = study.campaign.calibration()["best_inputs"]["a"]
    assert float(page.inner_text("#sliders output")) == pytest.approx(best, abs=1e-3)
    assert data(page, "#predicted .plot")[3]["y"] == [0.3, 0.8]
    page.get_by_role("slider", name="a", exact=True).fill("200")
    expect(page.locator("#sliders output").first).to_have_text("0.2")
    page.wait_for_function("document.querySelector('#predicted .plot').data[1].y[0] < 0.3")
    assert data(page, "#predicted .plot")[1]["y"] == pytest.approx(0.2 + 0.5 * T, abs=0.02)
    assert float(page.inner_text("#scalars strong")) == pytest.approx(0.7, abs=0.02)

    page.select_option("#output", label="sum")
    expect(page.locator("#surface")).to_be_visible()
    for figure in ("#curves", "#leftout", "#fan"):
        expect(page.locator(figure)).to_be_hidden()


def test_the_report_draws_the_curves_and_the_posterior(study, visit, tmp_path):
    write_report(store_of(load(study.file)), tmp_path / "report.html")
    page, run = visit((tmp_path / "report.html").as_uri()), study.runs[2]
    assert sum(each["y"].count(None) for each in data(page, "#curves")) == 12
    page.select_option("#left", "3")
    expect(page.locator("figure:has(#leftout) figcaption")).to_contain_text("run 3 gave")
    page.wait_for_selector("main[aria-busy=false]")
    assert data(page, "#leftout")[2]["y"] == pytest.approx(run.outputs[NAME].values, abs=1e-3)
    assert data(page, "#fan")[1]["y"] == pytest.approx(0.5 + 0.5 * T, abs=0.02)
    assert data(page, "#along")[0]["y"] == pytest.approx(1 / (1 + T**2), abs=0.03)
    assert max(data(page, "#doubt")[0]["y"]) < 0.05
    expect(page.locator("#sliding")).to_be_hidden()

    expect(page.locator("#verdict")).to_contain_text("Matched")
    expect(page.locator("#accuracy")).to_contain_text("Where the posterior lies")
    assert np.mean(data(page, "#pairs .plot")[0]["x"]) == pytest.approx(0.3, abs=0.01)
    assert data(page, "#bands .plot")[4]["y"] == [0.3, 0.8]
    assert data(page, "#moves .plot")[1]["x"] == [8, 12]
    expect(page.locator("#compared")).to_contain_text("sum")
    assert not page.locator("main b").count()


def test_a_field_is_shown_by_family_with_its_answer_first(visit, tmp_path):
    wells, days = ["A", "B", "<i>C"], ["2021-01-01", "2021-01-11", "2021-01-21"]
    family = {"each": wells, "grid": days[::2], "axis": "day of the survey"}
    seen = [{"output": f"p:{well}", "at": days[1], "value": 0.5, "sd": 0.1} for well in wells]
    outputs = {"p": family, "q": dict(family), "total": {}}
    study = Study(tmp_path, outputs=outputs, observations=seen, design={"initial": 12})
    study.finish(lambda a, b: {"p": [(days, [0, a, 0])] * 3, "q": [[a, b]] * 3, "total": 2 * a})
    found = study.campaign.calibration()
    write_report(store_of(load(study.file)), tmp_path / "report.html")
    page = visit((tmp_path / "report.html").as_uri(), viewport={"width": 380, "height": 700})

    expect(page.locator("#answer")).to_be_in_viewport(ratio=1)
    expect(page.locator("#answer")).to_contain_text(re.compile("Matched.*total"))
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    misfit = f"{found['best_misfit']:.2f}"
    expect(page.locator("#misfits tbody tr").nth(2)).to_have_text(f"<i>C{misfit}{misfit}")
    expect(page.locator("#runs th", has_text="Misfit")).to_be_visible()
    assert page.locator("#bands .plot").count() == 6
    page.select_option("#family", "of p")
    page.wait_for_selector("main[aria-busy=false]")
    prior, _, median, best, readings = data(page, "#bands .plot")
    assert (prior["y"].count(None), readings["x"]) == (12, [days[1]])
    assert median["y"] == pytest.approx([0, 0.5, 0], abs=0.02)
    assert (best["x"], best["y"][1]) == (days, pytest.approx(found["best_inputs"]["a"], abs=1e-3))
    expect(page.locator("#bands .plot").first).to_contain_text("day of the survey")

    page.click("#answer button")
    expect(page.locator("dialog .plot.js-plotly-plot")).to_have_count(6)
    assert not page.locator("main i").count()
