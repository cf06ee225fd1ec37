#!/usr/bin/python3
"""Measures the dashboard: its script's size, its long table, and its heap on a full-rate bus."""
import argparse
import contextlib
import gzip
import statistics
import sys
import tempfile
import time
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(TESTS / "system"), str(TESTS / "browser")]

from chromium import Browser  # noqa: E402
from support.gateway import RACK, Gateway  # noqa: E402

MAX_SCRIPT_BYTES = 150_000
MAX_GROWTH_BYTES = 1_000_000
# The views' buffers are full by then: the plots show a minute.
SETTLING_MINUTES = 2
READINGS = 5
HEAP_VIEWS = ["analyser/plc", "plots?p=plc.p0,plc.p1&p=plc.p2,plc.p3", "telemetry"]
SCROLL = """
const [done, box, times] = [arguments[0], document.querySelector(".long"), []];
const frame = (time) => {
  box.scrollTop += 200;
  if (times.push(time) < 300) requestAnimationFrame(frame);
  else done(times.slice(1).map((later, index) => later - times[index]));
};
requestAnimationFrame(frame);
"""


def rack(parameters, every):
    registers = ", ".join(f"{{register: {n}, input: {{noise: 100}}}}" for n in range(32))
    lines = "".join(f"      p{n}: {{at: {{box: 0, slot: 1, subslot: 0, register: {n}}}"
                    f"{f', every: {every}' if n < 32 else ''}}}\n" for n in range(parameters))
    return f"""version: 1
buses:
  plc:
    protocol: artp
    role: controller
    adapter: {{type: emulated, baud: 1000000}}
    settings: {{turnaround: 20us, max_block: 8}}
    schedule: {{reserve_percent: 0}}
    terminals: [{{box: 0, slot: 1, subslot: 0, registers: [{registers}]}}]
    parameters:
{lines}"""


@contextlib.contextmanager
def serving(config):
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        (folder / "rack.yaml").write_text(config)
        gateway = Gateway(["serve", folder / "rack.yaml"], folder / "state")
        stack.callback(gateway.finish)
        yield gateway, folder, stack


def browse(gateway, folder, stack):
    browser = Browser(gateway.certificate, folder)
    stack.callback(browser.driver.quit)
    return browser


def size(_):
    with serving(RACK.read_text()) as (gateway, _folder, _stack):
        script = gateway.request("GET", "/app.js", headers=gateway.bearer)
    packed = len(gzip.compress(script.body))
    print(f"script: {len(script.body):,} bytes, {packed:,} gzipped")
    return script.status == 200 and packed < MAX_SCRIPT_BYTES


def table(_):
    with serving(rack(50_000, "100ms")) as (gateway, folder, stack):
        browser = browse(gateway, folder, stack)
        browser.open(gateway)
        began = time.monotonic()
        browser.go("telemetry")
        browser.wait_for(".toolbar output", "50,000 of 50,000")
        print(f"50,000 parameters fetched in {time.monotonic() - began:.1f} s")
        frames = sorted(browser.driver.execute_async_script(SCROLL))
        print(f"scrolling: {statistics.median(frames):.1f} ms a frame at the median, "
              f"{frames[len(frames) * 95 // 100]:.1f} ms at the 95th percentile")
        return browser.errors() == []


def heap_of(browser, window):
    browser.driver.switch_to.window(window)
    assert browser.text(".mode") == "LIVE" and not browser.script("return document.hidden")
    readings = []
    # Traffic makes new garbage between a collection and its reading, so the least one counts.
    for _ in range(READINGS):
        browser.devtools("HeapProfiler.collectGarbage")
        readings.append(browser.devtools("Runtime.getHeapUsage")["usedSize"])
    return min(readings)


def heap(options):
    """Each view stays open in a window of its own for the whole time."""
    with serving(rack(32, "5ms")) as (gateway, folder, stack):
        browser, windows, minutes = browse(gateway, folder, stack), [], []
        for view in HEAP_VIEWS:
            browser.driver.switch_to.new_window("window")
            browser.resize(1280, 800)
            browser.open(gateway, view)
            windows.append(browser.driver.current_window_handle)
        began, words = time.monotonic(), sum(gateway.bus()["words"].values())
        for minute in range(1, options.minutes + 1):
            time.sleep(max(0, began + 60 * minute - time.monotonic()))
            minutes.append([heap_of(browser, window) for window in windows])
            print(f"minute {minute}:", *(f"{used / 1e6:.2f} MB" for used in minutes[-1]))
        bus = gateway.bus()
        rate = (sum(bus["words"].values()) - words) / (time.monotonic() - began)
        print(f"{rate:,.0f} words a second, at a planned load of {bus['load']:.0%}")
        growth = [last - first for first, last in zip(minutes[SETTLING_MINUTES - 1], minutes[-1])]
        for view, grown in zip(HEAP_VIEWS, growth):
            print(f"{view}: {grown / 1e6:+.2f} MB since minute {SETTLING_MINUTES}")
        return max(growth) < MAX_GROWTH_BYTES and browser.errors() == []


def main():
    benchmarks = {"size": size, "table": table, "heap": heap}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--minutes", type=int, default=10, help="for heap; at least 3")
    options = parser.parse_args()
    if options.minutes <= SETTLING_MINUTES:
        parser.error("--minutes is at least 3")
    return 0 if benchmarks[options.benchmark](options) else "the target was missed"


if __name__ == "__main__":
    sys.exit(main())
