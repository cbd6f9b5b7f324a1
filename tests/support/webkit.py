"""The control page in WebKitGTK, which has Safari's engine. Playwright drives only a WebKit of its own making."""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

from browser import MISFITS, SIZES, SLOW_TIMERS
from selenium.common import ElementClickInterceptedException, ElementNotInteractableException, NoSuchElementException
from selenium.webdriver import ActionChains, WebKitGTK, WebKitGTKService
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from talkover.tools.live.private_server import end_with_parent

PATIENCE_S = 60
NOT_YET = (ElementClickInterceptedException, ElementNotInteractableException, NoSuchElementException)
NOTE_FAULTS = 'window.faults = []; addEventListener("error", ({ message }) => faults.push(message));'


@contextlib.contextmanager
def webkit():
    """It has no headless mode, so it gets a display of its own."""
    words = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1700x1300x24"]
    with (
        subprocess.Popen(words, stdout=subprocess.PIPE, text=True, preexec_fn=end_with_parent) as display,
        tempfile.TemporaryDirectory() as home,
    ):
        try:
            style = Path(home, ".config/gtk-3.0/gtk.css")
            style.parent.mkdir(parents=True)
            style.write_text("* { min-width: 0; padding: 0; margin: 0; }")  # or its toolbar is wider than a phone
            environment = {
                "PATH": os.environ["PATH"],
                "HOME": home,
                "DISPLAY": f":{display.stdout.readline().strip()}",
                "WEBKIT_DISABLE_COMPOSITING_MODE": "1",  # OpenGL in software is slow
            }
            with WebKitGTK(service=WebKitGTKService(env=environment)) as driver:
                yield driver
        finally:
            display.terminate()


class Page:
    def __init__(self, driver, url):
        self.driver = driver
        driver.get(url)
        driver.execute_script(SLOW_TIMERS + NOTE_FAULTS)
        self.find("[data-connection=up]")

    def until(self, condition, what):
        return WebDriverWait(self.driver, PATIENCE_S, 0.1, NOT_YET).until(lambda _: condition(), what)

    def find(self, selector):
        return self.until(lambda: self.driver.find_element(By.CSS_SELECTOR, selector), selector)

    def says(self, selector, text):
        self.until(lambda: text in self.find(selector).get_property("textContent"), f"{selector} to say {text}")

    def click(self, selector, text=""):
        def found():
            named = self.driver.find_elements(By.CSS_SELECTOR, selector)
            return next((one for one in named if text in one.get_property("textContent")), None)

        self.find("body:not(.settling)")
        self.until(found, f"{selector} with {text}").click()

    def drag(self, selector, right=0, up=0):
        self.find("body:not(.settling)")
        ActionChains(self.driver, 0).click_and_hold(self.find(selector)).move_by_offset(right, -up).release().perform()

    def type(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def resize(self, size):
        wanted = list(SIZES[size])
        frame = self.driver.execute_script("return [outerWidth - innerWidth, outerHeight - innerHeight]")
        self.driver.set_window_size(wanted[0] + frame[0], wanted[1] + frame[1])
        self.until(lambda: self.driver.execute_script("return [innerWidth, innerHeight]") == wanted, size)

    def misfits(self):
        return self.driver.execute_script(f"return ({MISFITS})()")[0]

    def faults(self):
        return self.driver.execute_script("return window.faults ?? []")
