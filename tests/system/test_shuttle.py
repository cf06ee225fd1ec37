"""The LDB, GDB and MDM buses through the binary: emulated, and over the word link."""
import re

import pytest

from support import shuttle
from support.gateway import ROOT, eventually, run, sql
from support.shuttle import PROTOCOLS, WRITES, send, wait_for


@pytest.mark.parametrize("protocol, command, parameter, value", [
    ("gdb", ["gdb.open_fill_valve"], "gdb.fill_valve", 1),
    ("ldb", ["ldb.hold", "state=hold"], "ldb.hold", 1),
    ("mdm", ["mdm.move_elevon", "millidegrees=-2000"], "mdm.elevon_position", -2),
])
def test_the_examples_commands_act(start, protocol, command, parameter, value):
    gateway = start("serve", ROOT / "config" / f"{protocol}.yaml")
    gateway.cli("send", *command)
    eventually(lambda: gateway.value(parameter)["value"] == pytest.approx(value, abs=0.5))
    assert gateway.bus()["counters"]["no_response"] == 0


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_manuals_commands_work(start, protocol):
    gateway = start("serve", ROOT / "config" / f"{protocol}.yaml")
    pages = "".join((ROOT / "docs" / f"{page}.md").read_text() for page in (protocol, "shuttle"))
    commands = re.findall(rf"^busgate (send {protocol} .*)$", pages, re.MULTILINE)
    assert len(commands) >= 3
    for command in commands:
        gateway.cli(*command.split())


def test_a_full_gdb_logs_ten_thousand_slots_a_second_at_exact_times(write_config, tmp_path):
    tables = "table: full, tables: [{name: full, hz100: [{op: msre, terminal: 5, channel: 8}]}]"
    config = write_config(shuttle.config("gdb", "controller", "type: emulated", tables))
    run("simulate", config, "--seconds", 3, "--log", tmp_path / "log")
    assert sql(tmp_path / "log", """
        SELECT direction, value, count(*) AS n, min(step) AS least, max(step) AS most
        FROM (SELECT *, time - lag(time) OVER (PARTITION BY direction ORDER BY seq) AS step
              FROM words) GROUP BY 1, 2 ORDER BY 1""") == [
        dict(direction="rx", value=0x0508AA, n=30000, least=100000, most=100000),
        dict(direction="tx", value=0x050800, n=30000, least=100000, most=100000)]


def test_a_bad_pointer_halts_that_card_with_an_event(serve):
    gateway = serve(shuttle.config("mdm", "controller", "type: emulated"))
    send(gateway, "poke", "offset=0x0C", "data=0x0402")
    assert send(gateway, *WRITES["mdm"][0], status=1)["state"] == "unknown"
    assert "bad pointer in its memory leads to 0x402" in shuttle.event_text(gateway, "card.halted")
    send(gateway, "restart")
    wait_for(gateway, 42)


def test_a_program_that_floods_reports_leaves_the_gateway_working(serve):
    program = ("poll: [], program: [{label: top, op: sitl, code: 7}, {op: delay, time: 1ms}, "
               "{op: serve}, {op: jmp, to: top}]")
    gateway = serve(shuttle.config("ldb", "controller", "type: emulated", program))
    send(gateway, *WRITES["ldb"][0])
    assert shuttle.event_text(gateway, "program.report").startswith("the program reports 7")
    eventually(lambda: any("left out" in e["text"] for e in gateway.call("event.list")["events"]))


@pytest.mark.parametrize("protocol, words", [
    ("gdb", ["050915"]),
    ("ldb", ["8e8000", "8c8003", "8800ad", "88000d", "8800b5", "00150001", "890000"]),
    ("mdm", ["520000", "5000ad"]),
])
def test_a_dry_run_shows_the_words_and_sends_none(serve, protocol, words):
    gateway = serve(shuttle.config(protocol, "controller", "type: emulated"))
    shown = send(gateway, *WRITES[protocol][0], "--dry-run")
    assert [message["data"].lower() for message in shown["messages"]] == words
    gateway.stop()
    assert shuttle.times_commanded(gateway, WRITES[protocol][1]) == 0


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_three_roles_work_over_the_word_link(serve, protocol):
    def play(role, adapter):
        return serve(shuttle.config(protocol, role, "type: tcp, " + adapter), state=role)

    terminal = play("terminal", 'listen: "127.0.0.1:0"')
    monitor = play("monitor", 'listen: "127.0.0.1:0"')
    copy = f"127.0.0.1:{monitor.bus_port()}"
    controller = play("controller", f'connect: "127.0.0.1:{terminal.bus_port()}", word_link: '
                      f'{{timeout: 20s, monitor: {{type: tcp, connect: "{copy}"}}}}')
    wait_for(monitor, 0)
    send(controller, *WRITES[protocol][0])
    for gateway in controller, terminal, monitor:
        wait_for(gateway, 42)
        assert shuttle.error_counts(gateway) == {}

    address = re.search(r"\d+", WRITES[protocol][0][1])[0]
    send(terminal, "fault", f"terminal={address}", "error=manchester", "error_detail=9")
    reply = send(monitor, "capture", "error=manchester", "before=0", "within=30s")["reply"]
    assert reply["words"][0]["errors"].startswith("manchester")
    eventually(lambda: controller.bus()["counters"]["manchester"])
    controller.stop()
    assert shuttle.times_commanded(controller, WRITES[protocol][1]) == 1
