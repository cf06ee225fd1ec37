"""What the browser tests share: their rack, and ways to read the page."""
from pathlib import Path

RACK = Path(__file__).with_name("rack.yaml")
PASSWORD = "correct horse battery"
TRAFFIC = '[aria-label="Traffic"]'

# The trace of the first series, as the top of its ink in each column of the plotting area.
TRACE = """
const canvas = document.querySelector(".chart canvas");
if (!canvas) return [];
const area = document.querySelector(".u-over");
const [width, height] = [area.offsetWidth, area.offsetHeight];
const {data} = canvas.getContext("2d").getImageData(area.offsetLeft, area.offsetTop, width, height);
const ink = getComputedStyle(document.querySelector(".legend svg")).stroke.match(/\\d+/g);
const isInk = (at) => data[at + 3] > 100 && ink.every((c, i) => Math.abs(c - data[at + i]) < 4);
return Array.from({length: width}, (_, x) => {
  for (let y = 0; y < height; y++) if (isInk(4 * (y * width + x))) return y / height;
  return null;
});
"""


def trace(browser):
    """For each column, how far down the line is, from 0 to 1; None where there is none."""
    return browser.script(TRACE)


def row(name):
    return f'[data-parameter="{name}"]'


def set_valve(gateway, position):
    gateway.call("command.send", command="plc.set_valve", arguments={"position": position})


def fault(gateway, kind, **more):
    gateway.call("command.send", bus="plc", operation="fault",
                 arguments=dict(box=0, slot=1, subslot=0, kind=kind, **more))


def log_in(browser, gateway, user, view=""):
    browser.driver.get("about:blank")
    browser.devtools("Network.clearBrowserCookies")
    browser.driver.get(f"{gateway.url}/#/{view}")
    browser.fill(user=user, password=PASSWORD + "\n")
    browser.wait_for(".who", user)
