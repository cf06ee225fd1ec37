import base64
import hashlib
import os
import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.common.exceptions import NoSuchElementException, StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from support import artp
from support.gateway import RACK, eventually, read_line, run

PRESSURE = '[data-parameter="plc.tank_pressure"]'


def key_pin(certificate):
    """Lets Chromium trust this one key, and go on checking every other."""
    pem = subprocess.run(["openssl", "x509", "-pubkey", "-noout", "-in", certificate], check=True,
                         capture_output=True, text=True).stdout
    key = base64.b64decode("".join(pem.splitlines()[1:-1]))
    return base64.b64encode(hashlib.sha256(key).digest()).decode()


class Browser:
    def __init__(self, gateway, profile):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run",
                     "disable-background-networking", "disable-component-update", "disable-sync",
                     "disable-dev-shm-usage", "window-size=1400,1100", f"user-data-dir={profile}",
                     "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "no-proxy-server",
                     f"ignore-certificate-errors-spki-list={key_pin(gateway.certificate)}"):
            options.add_argument(f"--{flag}")
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)

    def find(self, selector):
        return eventually(lambda: self.driver.find_elements(By.CSS_SELECTOR, selector))[0]

    def text(self, selector):
        try:
            return self.driver.find_element(By.CSS_SELECTOR, selector).text
        except (NoSuchElementException, StaleElementReferenceException):
            return ""

    def wait_for(self, selector, text):
        eventually(lambda: text in self.text(selector))

    def choose(self, label, option):
        Select(self.find(f'select[aria-label="{label}"]')).select_by_value(option)

    def fill(self, **fields):
        for name, text in fields.items():
            field = self.find(f'input[name="{name}"]')
            field.clear()
            field.send_keys(text)

    def errors(self):
        return [entry for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]


@pytest.fixture
def browse(tmp_path, cleanup):
    def browse(gateway, url=None):
        browser = Browser(gateway, tmp_path / "profile")
        cleanup.callback(browser.driver.quit)
        browser.driver.get(url or gateway.cli("login")[0]["url"])
        return browser
    return browse


def test_logs_in_by_link_and_sees_a_value_change(serve, browse, port, device):
    gateway = serve(artp.config(artp.serial(port.path)), "--login-link")
    browser = browse(gateway, read_line(gateway.process.stdout).split()[-1])
    browser.wait_for(PRESSURE, "20 bar 0.5 ok good")
    device.registers[2] = b"q8F0D000"
    browser.wait_for(PRESSURE, "32.5 bar 0.8125 warning good")

    assert browser.text(".mode") == "LIVE"
    browser.wait_for('[data-bus="plc"]', f"up {port.path}")
    browser.wait_for('[aria-label="Events"]', "link.up")
    browser.wait_for('[aria-label="Traffic"]', artp.REQUEST.hex(" "))
    browser.choose("View", "messages")
    browser.wait_for('[aria-label="Traffic"]', "assert 0/1/0 register 2 = 0.8125, 0.5 (X)")
    # Grid and labels are grey; only the trace is blue.
    eventually(lambda: browser.driver.execute_script("""
        const canvas = document.querySelector("canvas");
        const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.some((red, i) => i % 4 == 0 && data[i + 3] > 200 && data[i + 2] - red > 100);
        """))
    assert browser.errors() == []


def test_the_form_sends_a_command_once(serve, browse, port, device):
    browser = browse(serve(artp.config(artp.serial(port.path))))
    browser.choose("Operation", "write")
    browser.find('input[name="values"]')
    browser.fill(box="0", slot="1", subslot="0", register="2", values="9007199254740993\n")
    browser.find("button.primary").click()
    browser.wait_for('[aria-label="Command"] output', "refused: values: 9007199254740993 is")

    browser.fill(values="1, -26, 1000")
    ActionChains(browser.driver).click(browser.find("button.primary")).pause(0.1).click().perform()
    browser.wait_for('[aria-label="Command"] output', "completed: register=5 error=0")
    browser.wait_for(PRESSURE, "40 bar 1 critical")
    assert device.commands() == [artp.COMMAND]
    assert browser.errors() == []


def test_logs_in_by_token_and_out_again(serve, browse):
    markup = "<img src=x onerror=alert(1)>"
    gateway = serve(RACK.read_text().replace("unit: bar", f"unit: {markup}"))
    browser = browse(gateway, gateway.url)
    browser.fill(token="wrong\n")
    browser.wait_for('[role="alert"]', "not the token")
    browser.fill(token=gateway.token + "\n")
    browser.wait_for(PRESSURE, markup)

    browser.find('input[type="search"]').send_keys("volt")
    eventually(lambda: not browser.text(PRESSURE))
    browser.wait_for('[data-parameter="power.bus_voltage"]', "good")
    browser.find(".bar button").click()
    browser.find('input[name="token"]')
    browser.driver.get(gateway.url)
    assert browser.driver.current_url == gateway.url + "/login"


def test_a_lost_gateway_makes_values_stale(start, browse):
    gateway = start("serve", RACK)
    browser = browse(gateway)
    browser.wait_for(PRESSURE, "good")
    gateway.stop()
    browser.wait_for(".mode", "DISCONNECTED")
    assert browser.text(PRESSURE).endswith("stale")
    assert not browser.find("button.primary").is_enabled()
    start("serve", RACK, listen=f"127.0.0.1:{gateway.port}")
    browser.find('input[name="token"]')


def test_a_replay_says_so_and_has_no_form(start, browse, tmp_path):
    run("simulate", RACK, "--seconds", 300, "--log", tmp_path / "log")
    browser = browse(start("replay", tmp_path / "log", "--speed", 2))
    browser.wait_for(".mode", "REPLAY, 2×")
    browser.wait_for(".bar", "2000-01-01")
    browser.wait_for(PRESSURE, "good")
    assert "cannot transmit" in browser.text('[aria-label="Command"]')
    assert browser.errors() == []
