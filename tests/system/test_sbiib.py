"""The card's driver on a memory-mapped window, against the model in another process."""
import contextlib
import os
import signal

import pytest

from support import shuttle
from support.gateway import eventually, run, sql
from support.shuttle import PROTOCOLS, WRITES, logged, send, wait_for


@pytest.fixture
def window(tmp_path):
    return tmp_path / "card"


@pytest.fixture
def model(serve, window):
    def model(protocol, role, settings="", state="model"):
        adapter = f"type: sbiib-model, file: {window}"
        gateway = serve(shuttle.config(protocol, role, adapter, settings), state=state)
        gateway.wait_for_link("up")
        return gateway
    return model


@pytest.fixture
def driver(serve, window):
    def driver(protocol, role, settings="", device=window, state="driver"):
        adapter = f"type: sbiib, device: {device}"
        return serve(shuttle.config(protocol, role, adapter, settings), state=state)
    return driver


def wait_for_status(window, *statuses):
    def status():
        with open(window, "rb") as memory:
            return int.from_bytes(memory.read(8)[6:], "big")
    eventually(lambda: status() in statuses)


def wait_for_detail(gateway, text):
    eventually(lambda: text in (link := gateway.bus()["link"])["detail"]
               and link["state"] == "down")


@contextlib.contextmanager
def frozen(gateway):
    gateway.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        gateway.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_controllers_log_is_what_crossed_the_wire(model, driver, window, protocol):
    wire, card = model(protocol, "terminal"), driver(protocol, "controller")
    wait_for(card, 0)
    wait_for_status(window, 0x0041, 0x0011, 0x9011)
    send(card, *WRITES[protocol][0])
    wait_for(card, 42)
    assert shuttle.error_counts(card) == {}
    card.stop()
    wait_for_status(window, 0x0040, 0x0010)
    wire.stop()
    words = logged(card)
    assert len(words) >= 6 and words == logged(wire)[:len(words)]
    assert shuttle.times_commanded(card, WRITES[protocol][1]) == 1


def test_message_times_come_from_the_cards_clock(model, driver):
    model("mdm", "terminal")
    card = driver("mdm", "controller")
    eventually(lambda: card.bus()["counters"]["responses"] > 8)
    card.stop()
    times = [row["time"] for row in sql(card.log, "SELECT time FROM words WHERE direction = 'tx'")]
    steps = [int(later) - int(earlier) for earlier, later in zip(times, times[1:])]
    assert sorted(steps)[len(steps) // 2] == 100_000_000


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_card_plays_terminals(model, driver, protocol):
    controller, card = model(protocol, "controller"), driver(protocol, "terminal")
    wait_for(controller, 0)
    send(controller, *WRITES[protocol][0])
    wait_for(controller, 42)
    if protocol == "ldb":
        assert send(card, "receive", "terminal=17")["reply"]["blocks"] == [{"data": [21, 1]}]
        send(card, "send", "terminal=17", "data=7,8", "within=30s")
        assert {"data": [7, 8]} in send(controller, "receive", "terminal=17")["reply"]["blocks"]
        wait_for(card, 42)
    card.stop()
    assert shuttle.times_commanded(card, WRITES[protocol][1]) == 1


def test_the_card_monitors_and_captures(model, driver):
    model("gdb", "controller")
    card = driver("gdb", "monitor")
    eventually(lambda: card.bus()["counters"]["commands"] > 2)
    reply = send(card, "capture", "pattern=0x050100", "mask=0xFFFFFF", "after=2", "within=30s")
    assert [(word["microseconds"], word["value"]) for word in reply["reply"]["words"]] == [
        (0, 0x050100), (100000, 0x050100), (200000, 0x050100)]
    heard = card.bus()["counters"]["commands"]
    eventually(lambda: card.bus()["counters"]["commands"] > heard)


def test_the_cards_own_operations_and_the_errors_that_it_finds(model, driver):
    wire, card = model("mdm", "terminal"), driver("mdm", "controller", "clock: irig_b")
    wait_for(card, 0)
    assert send(card, "self_test")["reply"]["status"] == 0x800F
    assert send(card, "wrap_test")["reply"]["status"] == 0x800A
    send(card, "write_eeprom", "address=3", "value=77")
    assert send(card, "read_eeprom", "address=3")["reply"]["value"] == 77
    heard = send(card, "raw", "words=0x530001", "listen=1s")["reply"]["words"]
    assert [word["value"] for word in heard] == [0x500025]
    assert send(card, "card")["reply"]["irig_locked"]
    assert "role: monitor" in send(card, "capture", status=1)["reason"]
    send(wire, "fault", "terminal=10", "error=parity")
    eventually(lambda: card.bus()["counters"]["parity"])


def test_a_card_that_goes_away_is_a_link_that_is_down(model, driver):
    card = driver("gdb", "controller")
    wait_for_detail(card, "No such file")
    first = model("gdb", "terminal")
    wait_for(card, 0)
    first.kill()
    wait_for_detail(card, "model card")
    assert send(card, *WRITES["gdb"][0], status=1)["state"] == "failed"
    second = model("gdb", "terminal", state="second")
    card.wait_for_link("up")
    # Frozen while it is still being set up, the card would be missed for another cause.
    words = card.bus()["words"]["rx"]
    eventually(lambda: card.bus()["words"]["rx"] > words)
    with frozen(second):
        wait_for_detail(card, "clock has stopped")
    card.wait_for_link("up")
    send(card, *WRITES["gdb"][0])
    wait_for(card, 42)


def test_a_bus_error_ends_neither_process(model, driver, window):
    model("gdb", "terminal")
    card = driver("gdb", "controller")
    wait_for(card, 0)
    os.truncate(window, 0)
    eventually(lambda: card.events().count("link.up") == 2)
    send(card, *WRITES["gdb"][0])
    wait_for(card, 42)


def test_a_host_that_stalls_reports_its_loss(model, driver):
    tables = "table: full, tables: [{name: full, hz100: [{op: msre, terminal: 5, channel: 1}, " \
             "{op: cmnd, repeat: 9}]}]"
    wire, card = model("gdb", "terminal"), driver("gdb", "controller", tables)
    wait_for(card, 0)
    with frozen(card):
        before = wire.bus()["counters"]["responses"]
        eventually(lambda: wire.bus()["counters"]["responses"] > before + 300)
    assert "wrote over" in shuttle.event_text(card, "card.overrun")
    send(wire, "set", "terminal=5", "channel=9", "data=21")
    wait_for(card, 42)


def test_the_watchdog_stops_a_card_whose_host_has_died(model, driver, window):
    model("gdb", "terminal")
    card = driver("gdb", "controller", "watchdog: 1s")
    wait_for(card, 0)
    card.kill()
    wait_for_status(window, 0x0040)


def test_what_is_no_card_is_left_alone(model, driver, serve, window, port):
    window.write_text("notes")
    stray = serve(shuttle.config("gdb", "terminal", f"type: sbiib-model, file: {window}"))
    wait_for_detail(stray, "left alone")
    wait_for_detail(driver("gdb", "controller"), "left alone")
    assert window.read_text() == "notes"
    wait_for_detail(driver("gdb", "controller", device=f"{port.path}, vme_space: a24", state="vme"),
                    "cannot place its VME master window")


def test_one_card_has_one_driver(model, driver):
    model("gdb", "terminal")
    wait_for(driver("gdb", "controller"), 0)
    wait_for_detail(driver("gdb", "controller", state="second"), "another bus is using it")


@pytest.mark.parametrize("bus, cause", [
    ("protocol: artp, role: controller, adapter: {type: sbiib, device: card}", "not artp"),
    ("protocol: ldb, role: terminal, adapter: {type: sbiib, device: card}, "
     "terminals: [{address: 1}, {address: 2}]", "one card plays one ldb terminal"),
    ("protocol: gdb, role: monitor, adapter: {type: sbiib, device: card, vme_space: a24, "
     "vme_address: 0x1000000}", "within the address space"),
])
def test_what_a_card_cannot_carry_is_refused(write_config, bus, cause):
    config = write_config(f"version: 1\nbuses: {{bus: {{{bus}}}}}")
    assert cause in run("check", config, status=2).stderr
