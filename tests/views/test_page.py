"""The HTML page, used with a pointer in headless Chromium."""

import os
import shutil

import drawn_models as drawn
import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.support.ui import Select, WebDriverWait

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-sync "
    "disable-background-networking disable-component-update"
)

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH")


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())
        self.wait(lambda: self.run("return byId('point').length"))

    def run(self, script, *arguments):
        return self.browser.execute_script(script, *arguments)

    def wait(self, condition):
        return WebDriverWait(self.browser, 20, poll_frequency=0.05).until(lambda _: condition())

    def text(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    def select(self, name, text):
        Select(self.browser.find_element("id", name)).select_by_visible_text(text)

    def pointer(self, x, y, actions=None):
        """Move to a place given in the diagram's own coordinates."""
        area = self.browser.find_element("css selector", "#diagram .nsewdrag")
        across, up = self.run(
            "const {xaxis, yaxis} = byId('diagram').layout; return [xaxis.range, yaxis.range]"
        )
        dx = np.interp(x, across, [-0.5, 0.5]) * area.rect["width"]
        dy = np.interp(y, up, [0.5, -0.5]) * area.rect["height"]
        actions = actions or ActionChains(self.browser, duration=0)
        return actions.move_to_element_with_offset(area, round(dx), round(dy))

    def click(self, x, y, title):
        # Two clicks in quick succession would be a double click.
        self.pointer(x, y).pause(0.35).click().perform()
        self.wait(lambda: self.text("#chosen") == [title])

    def drawn(self, name, trace=0):
        script = "const t = byId(arguments[0]).data[arguments[1]]; return [t.x, t.y]"
        return np.array(self.run(script, name, trace))


def start_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), "window-size=1400,1000", *["no-sandbox"] * as_root]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(DRIVER))


@pytest.fixture(scope="module")
def browser():
    with start_browser() as started:
        yield started


@pytest.fixture
def show(browser, tmp_path):
    def opened(diagram):
        diagram.to_html(tmp_path / "page.html")
        return Page(browser, tmp_path / "page.html")

    yield opened
    # The page forbids itself every request, so an attempt at one would be logged here as an error.
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_hover_click_choose_and_zoom(show):
    page = show(drawn.bautin())
    page.pointer(0, 0).perform()
    assert "mu = " in page.wait(lambda: "".join(page.text("#diagram .hovertext")))

    page.click(0, 0, "H1: Hopf, subcritical")
    real, imaginary = page.drawn("spectrum")
    assert (list(real), sorted(imaginary)) == (pytest.approx([0, 0], abs=1e-7), pytest.approx([-1, 1]))
    assert not page.browser.find_element("id", "orbit").is_displayed()

    page.click(-0.75, 0.5**0.5, "C1: unstable cycle")
    page.click(-0.75, 1.5**0.5, "C1: stable cycle")
    mu = float(page.text("#values")[0].split(",")[0].removeprefix("mu = "))
    square = 1 + (1 + mu) ** 0.5
    multipliers = [1, np.exp(8 * np.pi * square * (1 - square))]
    assert list(page.drawn("spectrum")[0]) == pytest.approx(multipliers, abs=1e-6)
    assert page.drawn("orbit")[0, -1] == pytest.approx(2 * np.pi)
    page.select("across", "y")
    assert (page.drawn("orbit") ** 2).sum(axis=0) == pytest.approx(square, rel=1e-5)

    page.select("view", "energy")
    page.wait(lambda: page.text("#diagram .ytitle") == ["energy"])
    page.pointer(-0.5, 0.6, page.pointer(-1.5, 1.6).click_and_hold()).release().perform()
    page.wait(lambda: "H1" not in page.text("#diagram .annotation-text"))
    assert page.run("return byId('diagram').layout.xaxis.range") == pytest.approx([-1.5, -0.5], abs=0.02)
    assert "LPC1" in page.text("#diagram .annotation-text")


def test_a_plane_and_its_section(show):
    page = show(drawn.plane())
    assert {"Hopf, subcritical", "fold of cycles", "II: equilibrium or cycle"} <= set(
        page.text("#diagram .legendtext")
    )
    assert {"I", "II", "III"} <= set(page.text("#diagram .annotation-text"))
    page.click(0, 0, "GH1: generalised Hopf")
    page.select("view", "x (section)")
    page.wait(lambda: "stable cycle" in page.text("#diagram .legendtext"))


def test_branches_can_be_switched_off(show):
    page = show(drawn.bautin())
    page.browser.find_element("tag name", "summary").click()
    page.browser.find_element("css selector", "#branches [value=C1]").click()
    page.wait(lambda: "stable cycle" not in page.text("#diagram .legendtext"))
    page.wait(lambda: "H1" in page.text("#diagram .annotation-text"))
    assert "LPC1" not in page.text("#diagram .annotation-text")


def test_names_stay_text(show):
    page = show(drawn.awkward())
    assert page.text("#diagram .xtitle") == [drawn.AWKWARD[1]]
    page.select("point", "LP1: fold")
    assert page.text("#values")[0].startswith(f"{drawn.AWKWARD[1]} = ")
    assert page.text("h1")[0].startswith("<i>m")
