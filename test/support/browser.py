"""The viewer's page in headless Chromium. Screenshots are kept in pytest's temporary folder."""

import io
import shutil
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("viser")
playwright = pytest.importorskip("playwright.sync_api")

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
if CHROMIUM is None:
    pytest.skip("no Chromium is installed", allow_module_level=True)

PATIENCE = 180  # s; only a failing test, or one that compiles the kernels, waits this long
VIEW_WIDTH = 470  # pixels left of the panel
MIN_TINT = 35  # of 255: a pixel that is closer to grey has no colour
MIN_HUE_COSINE = 0.985  # between a pixel's tint and the wanted one
ARGUMENTS = ["--enable-unsafe-swiftshader", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


class Page:
    def __init__(self, page, folder):
        self.page = page
        self._folder = folder

    def says(self, text):
        found = self.page.get_by_text(text).first
        try:
            found.wait_for()
        except playwright.TimeoutError:
            pytest.fail(f"No {text!r} on the page:\n{self.page.locator('body').inner_text()}", pytrace=False)
        return found.inner_text()

    def press(self, name):
        """Presses a button, once it is enabled."""
        self.page.get_by_role("button", name=name, exact=True, disabled=False).dispatch_event("click")

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).dispatch_event("click")
        self.page.get_by_role("option", name=option, exact=True).dispatch_event("click")

    def fill(self, label, *numbers):
        """Types `numbers` into the fields that follow `label`."""
        for place, number in enumerate(numbers, 1):
            self.page.locator(f"xpath=//*[text()='{label}']/following::input[{place}]").fill(str(number))

    def shows(self, name, colour, where=lambda pixels: len(pixels) > 100):
        """The columns and rows of the 3-D view's pixels in any shade of `colour`, once `where` holds."""
        deadline = time.monotonic() + PATIENCE
        while True:
            shot = self.page.screenshot(path=self._folder / f"{name}.png")
            image = np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"), float)[:, :VIEW_WIDTH]
            tint = image - image.mean(axis=-1, keepdims=True)
            wanted = colour - np.mean(colour)
            strength = np.linalg.norm(tint, axis=-1)
            pixels = np.argwhere(
                (strength > MIN_TINT) & (tint @ wanted > MIN_HUE_COSINE * strength * np.linalg.norm(wanted))
            )
            if where(pixels):
                return pixels[:, ::-1]
            assert time.monotonic() < deadline, f"see {self._folder / name}.png"
            time.sleep(0.3)

    def click_on(self, pixels):
        middle = pixels[np.linalg.norm(pixels - np.median(pixels, axis=0), axis=1).argmin()]
        self.page.mouse.click(*middle.tolist())


@contextmanager
def opened(url, folder):
    """The page at `url`. It must raise no script error, and ask nothing of any other server."""
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=ARGUMENTS)
        page = browser.new_page(viewport={"width": 800, "height": 600})
        errors = []
        asked = []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{url}/?fixedDpr=0.5")  # a quarter of the pixels, which are rendered in software
        page.add_style_tag(content="[role=alert] {display: none !important}")  # "software rendering"
        yield Page(page, folder)
        browser.close()
    assert not errors
    assert all(address.startswith(url) for address in asked if address.startswith("http"))
