"""Faults that users of other gateways' displays have reported."""
import datetime
import re
import signal

from racks import RACK, fault, row, set_valve, trace
from support import artp
from support.gateway import eventually, run, sql

LINK = """
version: 1
buses:
  link:
    protocol: hdlc
    role: controller
    adapter: {type: emulated}
    settings: {procedure: abm}
    terminals: [{address: 1}]
"""
WRONG_CLOCK = """
const Real = Date, wrong = () => Real.parse("2011-03-04T05:06:07Z") + performance.now();
Date = class extends Real {
  constructor(...given) { super(...(given.length ? given : [wrong()])); }
  static now() { return wrong(); }
};
"""


def clock(time):
    """To the millisecond."""
    nanoseconds = int(time)
    whole = datetime.datetime.fromtimestamp(nanoseconds // 10**9, datetime.timezone.utc)
    return f"{whole:%H:%M:%S}.{nanoseconds // 10**6 % 1000:03}"


def age(browser, name):
    return int(re.search(r"\d+", browser.text(f"{row(name)} .age"))[0])


def runs(columns):
    """The trace as a string, with one character for each stretch of line and of gap."""
    return re.sub(r"(.)\1+", r"\1", "".join("_" if y is None else "#" for y in columns))


def test_an_argument_above_2_to_the_53_is_not_rounded(browser, serve, port, device):
    browser.open(serve(artp.config(artp.serial(port.path))), "commands/plc?send=write")
    # Rounded to a double it would be 2^53, which this protocol can send.
    browser.fill(box="0", slot="1", subslot="0", register="9", values=str(2**53 + 1))
    browser.press("Send")
    browser.wait_for(".send output", "Refused: values: 9007199254740993 ")
    # JavaScript would write this one as 18446462598732840000, which the protocol cannot.
    browser.fill(values=str(0xFFFF << 48))
    browser.press("Send")
    browser.wait_for(".send output", "completed")
    browser.wait_for(".history", "values=18446462598732840960")
    assert len(device.commands()) == 1
    exponent, mantissa = device.registers[9][2:4], device.registers[9][4:]
    assert (int(mantissa, 16), int(exponent, 16)) == (0xFFFF, 48)


def test_a_64_bit_argument_and_a_file_go_out_exactly(browser, serve, tmp_path):
    gateway = serve(LINK)
    (tmp_path / "image").write_bytes(b"\x00\xff\r\n")
    browser.open(gateway, "commands/link?send=send")
    browser.press("Add to fields")
    browser.fill(".records", width="64", value=str(2**53 + 1))
    browser.find(".arguments > .field input[type=file]:not(.records *)").send_keys(
        str(tmp_path / "image"))
    browser.wait_for(".preview", "00 20 00 00 00 00 00 01 00 FF 0D 0A")
    browser.press("Send")
    browser.wait_for(".send output", "completed")
    query = "SELECT 1 FROM messages WHERE direction = 'tx' AND hex(data) LIKE '%{}'"
    assert len(eventually(lambda: sql(gateway.log, query.format("002000000000000100FF0D0A")))) == 1


def test_a_value_that_is_not_finite_stops_nothing(browser, start):
    gateway = start("serve", RACK)
    browser.open(gateway, "telemetry")
    browser.wait_for(f"{row('plc.inverse')} .quality", "invalid")
    assert browser.text(f"{row('plc.inverse')} .value") == "–"
    swing = browser.text(f"{row('plc.swing')} .value")
    eventually(lambda: browser.text(f"{row('plc.swing')} .value") != swing)

    browser.go("plots?p=plc.inverse,plc.swing&span=10000")
    browser.wait_for('[data-series="plc.inverse"]', "invalid")
    set_valve(gateway, 1)
    eventually(lambda: browser.text('[data-series="plc.inverse"] .value') == "1")
    eventually(lambda: "#" in runs(trace(browser)))


def test_a_value_that_stops_is_stale_with_its_age_and_a_gap_in_the_plot(browser, start):
    gateway = start("serve", RACK)
    browser.open(gateway, "telemetry")
    browser.wait_for(row("plc.pressure"), "20 bar 0.5 ok good < 1 s")
    fault(gateway, "silence")
    browser.wait_for(row("plc.pressure"), "20 bar 0.5 ok stale")
    eventually(lambda: age(browser, "plc.pressure") >= 3)
    browser.go("overview")
    browser.wait_for('[data-bus="plc"]', "0/1/0 silent")

    browser.go("plots?p=plc.pressure&limits=0")
    browser.wait_for(".legend", "stale")
    fault(gateway, "none")
    eventually(lambda: runs(trace(browser)).strip("_") == "#_#")


def test_a_lost_connection_makes_every_value_stale_and_mends_itself(browser, start):
    gateway = start("serve", RACK)
    browser.expected_errors = ["net::ERR_", "WebSocket"]
    browser.open(gateway, "telemetry")
    browser.wait_for(row("plc.pressure"), "good")
    # Nothing is closed, as when a cable is pulled.
    gateway.process.send_signal(signal.SIGSTOP)
    try:
        browser.wait_for(".mode", "DISCONNECTED")
        assert browser.texts(".quality") == ["stale"] * 4
        assert "DISCONNECTED" in eventually(lambda: "LIVE" not in browser.driver.title
                                            and browser.driver.title)
        first = age(browser, "plc.pressure")
        eventually(lambda: age(browser, "plc.pressure") > first >= 5)
    finally:
        gateway.process.send_signal(signal.SIGCONT)
    browser.wait_for(".mode", "LIVE")
    browser.wait_for(row("plc.pressure"), "good")

    browser.go("commands/plc?send=plc.set_valve")
    browser.button("Send")
    gateway.stop()
    browser.wait_for(".mode", "DISCONNECTED")
    assert not browser.find(".send button").is_enabled()
    start("serve", RACK, listen=f"127.0.0.1:{gateway.port}")
    browser.fill(token=gateway.token + "\n")
    browser.wait_for(".command h2", "plc.set_valve")


def test_a_wrong_browser_clock_moves_nothing(browser, start, cleanup):
    script = browser.devtools("Page.addScriptToEvaluateOnNewDocument", source=WRONG_CLOCK)
    cleanup.callback(browser.devtools, "Page.removeScriptToEvaluateOnNewDocument", **script)
    gateway = start("serve", RACK)
    before = int(gateway.call("gateway.status")["time"]) // 10**9
    browser.open(gateway, "plots?p=plc.swing&span=10000")
    assert browser.script("return new Date().getFullYear()") == 2011
    eventually(lambda: any(y is not None for y in trace(browser)[-30:]))
    shown = datetime.datetime.fromisoformat(browser.text(".clock").replace(" UTC", "+00:00"))
    assert before - 1 <= shown.timestamp() <= int(gateway.call("gateway.status")["time"]) / 1e9 + 1
    browser.go("telemetry")
    browser.wait_for(row("plc.pressure"), "good < 1 s")


def test_a_thinned_hour_keeps_its_extremes_at_their_times(browser, start, write_config, tmp_path):
    config = RACK.read_text().replace("sine: {amplitude: 10, period: 5s}", "noise: 100000")
    log = tmp_path / "log"
    run("simulate", write_config(config), "--seconds", 3600, "--log", log)
    samples = sql(log, "SELECT time, value FROM samples WHERE parameter = 'plc.swing' ORDER BY 1")
    assert len(samples) >= 35_000
    end = int(samples[-1]["time"]) // 10**6 + 1
    browser.open(start("replay", log), f"plots?p=plc.swing&span=3600000&end={end}")
    for kind, extreme in (("min", min), ("max", max)):
        sample = extreme(samples, key=lambda sample: sample["value"])
        browser.wait_for(f".legend .{kind}", f"{sample['value']:g} at {clock(sample['time'])}")


def test_a_spike_of_one_sample_stays_on_a_long_live_plot(browser, serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path)).replace("100ms", "20ms"))
    browser.open(gateway, "plots?p=plc.tank_pressure&span=900000&limits=0")
    browser.wait_for(".legend .max", "max 20 at")
    spikes = [artp.with_checkword(b"!jnjo02o02nqAF08000")]
    device.tamper = lambda packet, reply: spikes.pop() if spikes else reply
    browser.wait_for(".legend .max", "max 40 at")
    browser.wait_for(".legend .value", "20 bar")
    query = "SELECT time FROM samples WHERE parameter = 'plc.tank_pressure' AND value = 40"
    (spike,) = eventually(lambda: sql(gateway.log, query))
    assert browser.text(".legend .max") == f"max 40 at {clock(spike['time'])}"
    eventually(lambda: any(y is not None and y < 0.2 for y in trace(browser)))

    browser.click(".legend .max a")
    browser.wait_for(".summary", "register 2 = 1, 0.5")
