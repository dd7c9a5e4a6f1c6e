"""The report in a real browser."""

import shutil

import pandapower as pp
import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.ui import Select
from sketch import sketch

NAME = "</script><img src=x onerror=alert(1)> Süd"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium or google-chrome, and chromedriver, on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for argument in ("--headless=new", "--no-sandbox", "--window-size=1100,1400"):
        options.add_argument(argument)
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
