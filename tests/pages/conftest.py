"""Headless Chromium, which can reach nothing but this machine's loopback."""

import shutil

import pytest
from selenium import webdriver

FLAGS = (
    "--headless",
    "--no-sandbox",  # which root cannot use
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1400,1000",
)


class Browser(webdriver.Chrome):
    """Each question is one script, since a live page can change between two."""

    def each(self, selector, expression="e.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
        return self.execute_script(script, selector)

    def tiles(self):
        return dict(self.each(".tiles li", "[e.lastChild.textContent, e.firstChild.textContent]"))

    def rows(self, title):
        cells = "[...e.querySelectorAll('tbody tr')].map(r => [...r.cells].map(c => c.textContent))"
        return dict(self.each("section", f"[e.firstChild.textContent, {cells}]"))[title]

    def requests(self):
        return self.execute_script(
            "return performance.getEntriesByType('resource').map(e => e.name)"
        )


@pytest.fixture(scope="session")
def chromium():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("chromium or chromedriver is absent")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in FLAGS:
        options.add_argument(flag)
    with Browser(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.fixture
def browser(chromium):
    """Fails a test whose page has thrown an error, or has tried what its own policy forbids."""
    yield chromium
    chromium.get("about:blank")
    log = chromium.get_log("browser")
    assert [entry for entry in log if entry["source"] in ("javascript", "security")] == []
