"""Open a report in headless Chromium. `make test-browser` runs this, with `chromium` on PATH."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import isometry as iso

SCREENSHOTS = Path(__file__).parents[2] / "build"


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_fits_the_window_and_runs_nothing(width, cli, rng, tmp_path):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    assert chromium, "Install Chromium first."
    ids = [f"<script>document.title='run'</script>$x${'long' * 20}{row}" for row in range(200)]
    iso.io.write("rows.csv", rng.normal(size=(200, 400)) / np.arange(1, 401) ** 0.6, ids=ids)
    assert cli("reduce", "rows.csv", "--eps", 0.3, "--report", "out.html").status == 0

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 800})
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "out.html").as_uri())
        SCREENSHOTS.mkdir(exist_ok=True)
        page.screenshot(path=SCREENSHOTS / f"report-{width}.png", full_page=True)
        assert requests == [page.url]
        assert page.title().startswith("Reduced 200 rows")
        assert "<script>document.title='run'</script>$x$" in page.inner_text("dl")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("document.images[0].naturalWidth") > 0
