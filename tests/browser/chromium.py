"""Chromium through Selenium, with waits for conditions in place of sleeps."""
import base64
import hashlib
import os
import shutil
import subprocess

from selenium import webdriver
from selenium.common.exceptions import (
    ElementClickInterceptedException, ElementNotInteractableException, NoSuchElementException,
    StaleElementReferenceException)
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

from support.gateway import eventually

NOT_YET = (ElementClickInterceptedException, ElementNotInteractableException,
           NoSuchElementException, StaleElementReferenceException)
TEXTS = """return [...document.querySelectorAll(arguments[0])].map(
    (element) => element.innerText.replace(/\\s+/g, " ").trim())"""
BUTTON = """return [...document.querySelectorAll(`${arguments[1]} :is(a, button:enabled)`)].find(
    (element) => [element.ariaLabel, element.innerText.trim()].includes(arguments[0]))"""


def key_pin(certificate):
    """Lets Chromium trust this one key, and go on checking every other."""
    pem = subprocess.run(["openssl", "x509", "-pubkey", "-noout", "-in", certificate], check=True,
                         capture_output=True, text=True).stdout
    key = base64.b64decode("".join(pem.splitlines()[1:-1]))
    return base64.b64encode(hashlib.sha256(key).digest()).decode()


class Browser:
    def __init__(self, certificate, folder):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run",
                     "disable-background-networking", "disable-component-update", "disable-sync",
                     "disable-dev-shm-usage", f"user-data-dir={folder / 'profile'}",
                     "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "no-proxy-server",
                     f"ignore-certificate-errors-spki-list={key_pin(certificate)}"):
            options.add_argument(f"--{flag}")
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        options.add_experimental_option("prefs", {
            "credentials_enable_service": False, "profile.password_manager_leak_detection": False})
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)
        self.downloads = folder / "downloads"
        self.devtools("Browser.setDownloadBehavior", behavior="allow",
                      downloadPath=str(self.downloads))
        self.resize(1280, 800)

    def devtools(self, command, **parameters):
        return self.driver.execute_cdp_cmd(command, parameters)

    def script(self, text, *arguments):
        return self.driver.execute_script(text, *arguments)

    def resize(self, width, height):
        self.devtools("Emulation.setDeviceMetricsOverride", width=width, height=height,
                      deviceScaleFactor=1, mobile=False)

    def open(self, gateway, view=""):
        """Logs in as the admin."""
        self.driver.get(gateway.url + gateway.call("login.create")["path"] + f"#/{view}")
        self.find('[data-mode="live"], [data-mode="replay"]')

    def go(self, view):
        self.script("location.hash = arguments[0]", f"#/{view}")

    def view(self):
        return self.script("return location.hash")[2:]

    def find(self, selector):
        return eventually(lambda: self.driver.find_elements(By.CSS_SELECTOR, selector))[0]

    def texts(self, selector):
        return self.script(TEXTS, selector)

    def text(self, selector):
        return " ".join(self.texts(selector))

    def wait_for(self, selector, text):
        try:
            eventually(lambda: text in self.text(selector))
        except AssertionError:
            shown = self.text(selector) or self.text("body")
            raise AssertionError(f"no {text!r} in {selector}, but {shown[:1500]!r}") from None

    def wait_for_none(self, selector):
        eventually(lambda: not self.texts(selector))

    def retry(self, action):
        """The page is redrawn all the time, so an element can go between finding and using it."""
        def attempt():
            try:
                return action() is not False
            except NOT_YET:
                return False
        eventually(attempt)

    def click(self, selector):
        self.retry(lambda: self.driver.find_element(By.CSS_SELECTOR, selector).click())

    def button(self, name, within="body"):
        """An enabled button or a link, by its text or its label."""
        return eventually(lambda: self.script(BUTTON, name, within))

    def press(self, name, within="body"):
        self.retry(lambda: self.button(name, within).click())

    def answer(self, name, /, **fields):
        """Fills in the open dialog, presses that button, and sees it close."""
        self.fill("dialog", **fields)
        self.press(name, "dialog")
        self.wait_for_none("dialog")

    def choose(self, label, value):
        selector = f'select[aria-label="{label}"], select[name="{label}"]'
        self.retry(lambda: Select(self.find(selector)).select_by_value(value))

    def type(self, selector, text):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)

    def fill(self, within="body", **fields):
        for name, text in fields.items():
            self.type(f'{within} input[name="{name}"]', text)

    def keys(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def errors(self):
        """Those in the console since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] == "SEVERE"]
