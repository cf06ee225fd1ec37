"""The demo rack, as its README tells it, and every view of it."""
import re

from racks import TRAFFIC, row, trace
from support.gateway import DEMO, eventually, read_line

VIEWS = {"overview": ".card", "telemetry": "[data-parameter]", "analyser": f"{TRAFFIC} td",
         "plots?p=plc.tank_pressure": "canvas", "schedule": "[data-frame]",
         "commands/plc?send=plc.open_valve": ".preview", "alarms": "table", "events": "td",
         "users": "[data-user]"}
OVERFLOWING = """return [...document.querySelectorAll("html, main, .bar, .scroll, .panel")]
    .filter((box) => box.scrollWidth > box.clientWidth)
    .map((box) => box.className || box.tagName)"""
NAMELESS = """return [...document.querySelectorAll("a, button, input, select")]
    .filter((e) => !(e.ariaLabel || e.labels?.length || e.textContent.trim()))
    .map((e) => e.outerHTML)"""


def test_the_valve_raises_the_pressure_and_the_operator_finds_the_words(browser, start):
    gateway = start("serve", DEMO, "--login-link")
    browser.driver.get(read_line(gateway.process.stdout).split()[-1])
    browser.wait_for(".mode", "LIVE")
    browser.wait_for('[data-bus="plc"]', "link up")

    browser.press("Commands")
    browser.choose("Bus", "plc")
    browser.click('.offers a[href$="plc.open_valve"]')
    browser.wait_for(".preview", "register 4")
    browser.press("Send…")
    browser.wait_for("dialog", "hazardous")
    assert gateway.call("command.recent")["commands"] == []
    browser.answer("Send it")
    browser.wait_for(".send output", "completed")

    browser.press("Telemetry")
    browser.type("input[type=search]", "plc.")
    browser.wait_for(row("plc.inlet_valve"), "open")
    browser.wait_for(row("plc.tank_pressure"), "critical")
    browser.press("plc.tank_pressure")
    browser.wait_for(".markers", "open_valve sent by admin")
    eventually(lambda: len({y for y in trace(browser) if y}) > 20)

    browser.click(".alarm-summary")
    browser.wait_for('[data-alarm="plc.tank_pressure"]', "critical")
    browser.press("Acknowledge", '[data-alarm="plc.tank_pressure"]')
    browser.answer("Acknowledge", comment="I opened the valve")
    browser.wait_for('[data-alarm="plc.tank_pressure"]', "admin: I opened the valve")
    browser.press("Words that raised plc.tank_pressure")
    browser.wait_for(".detail .summary", "register 2 = ")
    # Above the warning limit of 30 bar, at 40 bar for a raw 1.
    assert float(re.search(r"= ([\d.]+)", browser.text(".summary"))[1]) > 0.75
    browser.wait_for(".chips", "21 6A 6E 6A")  # "!jnj": a Block Assert from 0/1/0

    browser.go("commands/plc?send=plc.shut_valve")
    browser.press("Words of plc.open_valve")
    browser.wait_for(".chips", "2B 6A 6E 6A 6F 30 34 6E 6E")  # "+jnjo04nn": register 4 = 1
    browser.driver.back()
    browser.press("Send")
    browser.wait_for(".send output", "completed")
    eventually(lambda: "plc.tank_pressure" not in str(gateway.call("alarm.list")))
    browser.wait_for(".alarm-summary", "No alarms")


def test_every_view_fits_both_widths_and_names_its_controls(browser, start):
    browser.open(start("serve", DEMO))
    for size in ((1280, 720), (1920, 1080)):
        browser.resize(*size)
        for view, content in VIEWS.items():
            browser.go(view)
            browser.find(f"main.view-{re.match('[a-z]+', view)[0]} {content}")
            eventually(lambda: browser.script(OVERFLOWING) == [])
            assert browser.script(NAMELESS) == [], view
            assert browser.texts('[role="alert"]') == [], view
