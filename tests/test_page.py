"""The report in a real browser."""

import os
import shutil

import pandapower as pp
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.ui import Select
from sketch import sketch

from dnr_pymoo.report.marks import DEAD_COLOUR

NAME = "</script><img src=x onerror=alert(1)> Süd"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium or google-chrome, and chromedriver, on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for argument in ("--headless=new", "--disable-background-networking", "--window-size=1100,1400"):
        options.add_argument(argument)
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as root, it does not start otherwise
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, Service(driver)) as chrome:
        yield chrome


@pytest.fixture
def report(cli, tmp_path):
    """A ring whose plan closes switch 9, and opens a switch of line 2."""
    net = sketch("0s-s1 1s-s2 2s-s3 3s-s4 4s-S0", {1: 0.4, 2: 0.5, 3: 0.6, 4: 0.7})
    net.bus.loc[3, "name"] = NAME
    pp.to_json(net, tmp_path / "ring.json")
    assert cli("network=ring.json", "hydra.run.dir=out")[0] == 0
    pp.runpp(net, numba=False)
    return (tmp_path / "out/report.html").as_uri(), net


def strokes(browser, kind):
    paths = browser.find_elements("class name", kind)
    return {path.get_attribute("stroke"): path.get_attribute("d") for path in paths}


def test_the_drawing_can_be_explored(browser, report):
    address, before = report
    browser.get(address)
    drawing, tip, caption = (browser.find_element("id", name) for name in ("network", "tip", "caption"))

    def view():
        return [float(number) for number in drawing.get_dom_attribute("viewBox").split()]

    whole = view()
    ActionChains(browser).scroll_from_origin(ScrollOrigin.from_element(drawing), 0, -100).pause(0.3).perform()
    zoomed = view()
    assert zoomed[2] < whole[2]
    ActionChains(browser).drag_and_drop_by_offset(drawing, 50, 0).perform()
    assert view()[0] < zoomed[0] and view()[2] == zoomed[2]

    browser.find_element("id", "find").send_keys("süd")
    assert NAME in tip.text and f"before: {before.res_bus.vm_pu[3]:.4f} p.u." in tip.text
    browser.find_element("id", "find").send_keys("x")
    assert tip.text == "Nothing has that name."
    ActionChains(browser).move_to_element(drawing).perform()  # where finding has put the bus
    assert NAME in tip.text

    ties = [strokes(browser, "tie")]
    for button in ("before", "next"):
        browser.find_element("id", button).click()
        ties.append(strokes(browser, "tie"))
    assert ties[0] and ties[1] and ties[0] != ties[1] and not ties[2]
    assert "Step 1 of 2: close switch 9" in caption.text and "meshed" in caption.text
    browser.find_element("id", "after").click()
    colours = []
    for mode in ("voltage", "loading", "feeder"):
        Select(browser.find_element("id", "colour")).select_by_visible_text(mode)
        colours.append(strokes(browser, "line"))
    assert colours[0] != colours[1] != colours[2] and len(colours[2]) == 2
    assert not browser.get_log("browser")
    assert not browser.execute_script("return performance.getEntriesByType('resource')")


def test_the_page_shows_the_same_drawing_without_its_script(browser, report):
    browser.get(report[0])
    drawn = strokes(browser, "line")
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        browser.refresh()
        assert not browser.find_element("id", "controls").is_displayed()
        assert strokes(browser, "line") == drawn and "close switch 9" in browser.find_element("id", "plan").text
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})


OVERLAPS = """
const boxes = [...document.querySelectorAll("#network text")].map((text) => text.getBoundingClientRect());
const shown = boxes.filter((box) => box.width);
const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
return [shown.length, shown.filter((a, at) => shown.slice(0, at).some((b) => meet(a, b))).length];
"""
VISIBLE_STEPS = """
const page = document.documentElement;
return [...document.querySelectorAll("#plan tbody tr")].filter((row) => {
  row.scrollIntoView({block: "center"});
  const box = row.getBoundingClientRect();
  return box.right <= page.clientWidth && row.contains(document.elementFromPoint(box.left + 5, box.top + 5));
}).length;
"""


def views(browser, page):
    """The page on a wide screen, on a phone and on paper."""
    try:
        for width, media in ((1100, "screen"), (390, "screen"), (700, "print")):
            size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
            browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
            browser.get(page.as_uri())
            yield
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


def test_no_labels_overlap_on_the_page_of_an_outage(browser, cli, tmp_path):
    assert cli("case=oberrhein", "outage=[5]", "stop.generations=1", "hydra.run.dir=out")[0] == 0
    for _ in views(browser, tmp_path / "out/report.html"):
        count, overlapping = browser.execute_script(OVERLAPS)
        assert count >= 12 and not overlapping
    assert browser.find_element("tag name", "h1").text == "Fault on line 5 in oberrhein"


def test_every_step_of_a_long_plan_is_visible(browser, cli, tmp_path):
    rings = (f"0s-s{bus} {bus}s-s{bus + 1} {bus + 1}s-S0" for bus in range(1, 41, 2))
    pp.to_json(sketch(" ".join(rings), dict.fromkeys(range(1, 41), 0.5)), tmp_path / "rings.json")
    assert cli("network=rings.json", "stop.generations=1", "hydra.run.dir=out")[0] == 0
    for _ in views(browser, tmp_path / "out/report.html"):
        assert browser.execute_script(VISIBLE_STEPS) == 40


def test_a_study_leads_with_its_worst_zone_and_is_not_green(browser, cli, tmp_path):
    net = sketch("0s-s1 1s-2 2s-s3 3s-S0", {1: 0.4, 2: 0.5, 3: 0.6})
    net.line.loc[3, "max_i_ka"] = 0.05
    pp.to_json(net, tmp_path / "ring.json")
    assert cli("network=ring.json", "faults=[all,bus:2]", "hydra.run.dir=out")[0] == 0
    browser.get((tmp_path / "out/report.html").as_uri())
    assert browser.find_element("class name", "verdict").get_attribute("class") == "verdict bad"
    zones = [cell.text for cell in browser.find_elements("css selector", "#zones td:first-child")]
    assert zones[:2] == ["line 0", "line 1, bus 2"] and len(zones) == 4
    *verdicts, total, _ = (cell.text for cell in browser.find_elements("css selector", "#counts td:nth-child(2)"))
    assert sum(map(int, verdicts)) == int(total) == 5
    assert strokes(browser, "studied")["#c62828"] and not browser.get_log("browser")


def test_the_slider_of_a_schedule_steps_through_its_periods(browser, cli, tmp_path):
    pp.to_json(sketch("0s-1 1s-2 2s-3 3-S0", {1: 1.0, 2: 1.0, 3: 1.0}), tmp_path / "ring.json")
    (tmp_path / "day.csv").write_text(
        f"name,hours,load.0,load.2\neast,2,0.1,2\n{NAME},2,2,0.1\neast,2,0.1,2\n", "utf-8"
    )
    assert cli("network=ring.json", "scenarios=day.csv", "schedule.changes=2", "hydra.run.dir=out")[0] == 0
    browser.get((tmp_path / "out/report.html").as_uri())
    caption = browser.find_element("id", "caption")
    ties, captions = [], []
    for button in ("before", "next", "next", "next"):
        browser.find_element("id", button).click()
        ties.append(strokes(browser, "tie"))
        captions.append(caption.text)
    assert ties[0] != ties[1] != ties[2] and ties[1] == ties[3]
    assert captions[2].startswith(f"Period 2 of 3: from {NAME}") and not browser.get_log("browser")
    assert len(browser.find_elements("css selector", "table.steps")) == 3


def test_a_tie_line_that_closes_is_drawn_closed(browser, cli, tmp_path):
    assert cli("case=ieee33", "stop.generations=1", "hydra.run.dir=out")[0] == 0
    browser.get((tmp_path / "out/report.html").as_uri())
    for button, n_open in (("after", 5), ("before", 5), ("next", 4)):
        browser.find_element("id", button).click()
        assert "".join(strokes(browser, "tie").values()).count("M") == n_open
        assert DEAD_COLOUR not in strokes(browser, "line")
