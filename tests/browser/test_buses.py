"""The analyser, the schedule and replay."""
import re
import socket

from selenium.webdriver.common.keys import Keys

from racks import RACK, TRAFFIC, fault, row, set_valve
from support import artp
from support.gateway import eventually, run

STATE = ".traffic footer"
SELECTED = f'{TRAFFIC} [aria-selected="true"]'
TIMED_WORDS = """
version: 1
buses:
  gdb:
    protocol: gdb
    role: controller
    adapter: {type: emulated}
    terminals: [{address: 12, channels: [{channel: 8, type: discrete, value: 0xAA}]}]
    parameters: {valve: {at: {terminal: 12, channel: 8, discrete: 1}, every: 100ms}}
"""


def test_a_trigger_freezes_the_view_at_an_injected_fault(browser, start):
    gateway = start("serve", RACK)
    browser.open(gateway, "analyser/plc")
    browser.wait_for(TRAFFIC, "register 2 = 0.5")
    browser.press("Trigger…")
    browser.choose("on", "errors")
    browser.answer("Arm")
    browser.wait_for(STATE, "trigger armed")
    fault(gateway, "garbled_reply", count=1)
    browser.wait_for(SELECTED, "formerr")
    assert "triggered" in browser.text(STATE)
    rows = browser.texts(f"{TRAFFIC} tr:has(td)")
    assert 0 < rows.index(browser.text(SELECTED)) < len(rows) - 1
    assert browser.texts(f"{TRAFFIC} .error") == [browser.text(SELECTED)]

    browser.press("Resume")
    browser.press("Errors only")
    browser.wait_for(STATE, "following 1 row.")
    browser.wait_for(TRAFFIC, "formerr")
    browser.go("overview")
    browser.wait_for('[data-bus="plc"]', "1 formerr")


def test_the_words_are_those_on_the_line_and_scroll_back_into_the_log(browser, serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path)).replace("100ms", "20ms"))
    eventually(lambda: len(device.packets) > 15)
    browser.open(gateway, "analyser/plc?show=words")
    browser.find(f"{TRAFFIC} td")
    browser.keys(" ")
    browser.wait_for(STATE, "paused")

    def at_the_first_word():
        browser.find(TRAFFIC).send_keys(Keys.HOME)
        return "begins" in browser.find(f"{STATE} button").get_attribute("title")
    eventually(at_the_first_word)
    browser.find(TRAFFIC).send_keys(Keys.HOME)
    browser.wait_for(".detail", "0x2D, 45, “-”")
    assert re.sub(r"\d ([01]{4}) ?", r"\1", browser.text(".bits")) == "00101101"
    values = [text.split()[0] for text in browser.texts(f"{TRAFFIC} td:last-child")]
    assert bytes.fromhex("".join(values)).startswith(artp.REQUEST)

    browser.type("input[type=search]", "2x")
    eventually(lambda: set(browser.texts(f"{TRAFFIC} td:last-child")) == {"2D -", "21 !"})
    browser.type("input[type=search]", "tank")
    browser.wait_for('[role="alert"]', "is not a word")


def test_a_word_is_broken_into_its_named_fields(browser, serve):
    browser.open(serve(TIMED_WORDS), "analyser/gdb?direction=rx")
    browser.wait_for(TRAFFIC, "0xAA")
    browser.find(TRAFFIC).send_keys(Keys.END)
    browser.wait_for(".fields", "data")
    assert browser.texts(".fields tr") == [
        "terminal bits 23–16 12 0x0C", "channel bits 15–8 8", "data bits 7–0 170 0xAA"]
    assert browser.text(".bits") == "23 00001100 15 00001000 7 10101010"
    time = browser.text(SELECTED).split()[0]
    browser.press("Words")
    browser.wait_for(SELECTED, "0C08AA")
    assert browser.text(SELECTED).startswith(time)


def test_the_schedule_is_drawn_stopped_and_started(browser, start):
    gateway = start("serve", RACK)
    browser.open(gateway, "schedule/plc")
    browser.wait_for('[data-stat="Major frame"]', "500 ms 5 minor frames")
    frames = browser.texts("[data-frame]")
    assert [frame.count("pressure +1 100 ms") for frame in frames] == [1] * 5
    assert sum("valve 500 ms" in frame for frame in frames) == 1

    browser.press("Stop…")
    browser.answer("Stop")
    eventually(lambda: gateway.value("plc.pressure")["quality"] == "stale")
    browser.wait_for(".toolbar", "stopped")
    browser.press("Start")
    eventually(lambda: gateway.value("plc.pressure")["quality"] == "good")


def test_a_link_that_is_down_says_why_and_switches_to_its_standby(browser, serve):
    listener = "type: tcp, listen: '127.0.0.1:0'"
    gateway = serve(artp.config(f"{{{listener}, standby: {{{listener}}}}}"))
    browser.open(gateway)
    browser.wait_for('[data-stat="Links up"]', "0 of 1 1 down")
    browser.wait_for('[data-bus="plc"]', "waiting")
    spare = int(gateway.bus()["link"]["spare"]["detail"].rsplit(":", 1)[1])
    with socket.create_connection(("127.0.0.1", gateway.bus_port())):
        gateway.wait_for_link("up")
        with socket.create_connection(("127.0.0.1", spare)):
            browser.wait_for('[data-bus="plc"]', "On the primary; the standby is up")
            browser.press("Switch…")
            browser.answer("Switch")
            browser.wait_for('[data-bus="plc"]', "On the standby")
            assert gateway.bus()["link"]["active"] == "standby"


def test_a_replay_shows_the_past_while_the_gateway_runs_on(browser, start):
    gateway = start("serve", RACK)
    browser.open(gateway, "telemetry")
    eventually(lambda: gateway.bus()["counters"]["packets"] > 60)
    set_valve(gateway, 1)
    browser.wait_for(row("plc.pressure"), "40 bar")
    browser.wait_for(".alarm-summary", "1 alarm")

    browser.press("Replay…")
    browser.answer("Open replay")
    browser.wait_for(".mode", "REPLAY · paused")
    # It opens at the log's first whole second, which may come before the first sample.
    browser.press("Step")
    browser.wait_for(row("plc.pressure"), "20 bar")
    assert gateway.value("plc.pressure")["value"] == 40
    browser.press("Play")
    browser.wait_for(row("plc.pressure"), "40 bar")
    browser.go("commands/plc?send=plc.set_valve")
    browser.wait_for("main", "A replay cannot transmit")
    browser.wait_for(".history", "position=1")
    assert browser.texts(".send") == []
    browser.press("Back to live")
    browser.wait_for(".mode", "LIVE")
    browser.button("Send")


def test_a_replayed_log_is_sought_stepped_and_sped_up(browser, start, tmp_path):
    run("simulate", RACK, "--seconds", 1000, "--log", tmp_path / "log")
    browser.open(start("replay", tmp_path / "log", "--speed", 2), "telemetry")
    browser.wait_for(".mode", "REPLAY · 2×")
    browser.wait_for(".clock", "2000-01-01 00:00")
    browser.wait_for(row("plc.pressure"), "20 bar 0.5 ok good")
    browser.press("Pause the replay")
    browser.wait_for(".mode", "paused")
    browser.click('[aria-label="Replay time"]')
    browser.wait_for(".clock", "00:08:")
    browser.wait_for(row("plc.pressure"), "good < 1 s")

    def seconds():
        _, minutes, rest = browser.text(".replay-bar strong").split(":")
        return round(int(minutes) * 60 + float(rest), 3)
    before = seconds()
    browser.choose("Step size", "10s")
    browser.press("Step")
    eventually(lambda: abs(seconds() - before - 10) < 0.002)
    browser.choose("Speed", "0")
    browser.press("Play")
    browser.wait_for(".mode", "finished")
    assert seconds() > 999
