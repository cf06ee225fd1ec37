"""BITBUS through the real binary, against the station in support/."""
import random

import pytest

from support import hdlc
from support.gateway import ROOT, eventually, run, run_json

ORDER, REPLY = "05 10 09 00 05 10 05 10 00", "05 30 09 80 05 10 00 10 a5"
EXCHANGE = ["05 53", "05 73", "05 93", "05 73", ORDER, "05 31", "05 11", REPLY]
LISTEN = '{type: tcp, listen: "127.0.0.1:0"}'
NODE = "terminals: [{address: 5, ports: [{port: 0x10, value: 0xA5}]}]"
PARAMETER = "parameters: {level: {at: {node: 5, port: 0x10}}}"


def bus(role, adapter, *lines):
    return "\n    ".join(["version: 1\nbuses:\n  field:", "protocol: bitbus", f"role: {role}",
                          f"adapter: {adapter}", *lines]) + "\n"


def patient(line):
    return f"settings: {{line: {line}, timeout: 20s, reply_timeout: 20s}}"


def play_slave(gateway, slave):
    client = gateway.connect()
    client.begin("command.send", bus="field", operation="order",
                 arguments=dict(node=5, task=0, command=5, data="1000"))
    for question, answer in zip(EXCHANGE[::2], EXCHANGE[1::2]):
        assert slave.receive() == question
        slave.send(answer)
    assert client.result()["reply"] == {"response": 0, "data": "10a5"}
    eventually(lambda: gateway.value("field.level")["value"] == 0xA5)


def test_the_smallest_bus_takes_orders(serve):
    gateway = serve(bus("controller", "{type: emulated}", "terminals: [{address: 5}]"))

    def order(*arguments, **options):
        result = gateway.cli("send", "field", "order", *arguments, **options)[0]
        return result["state"], result["reply"]["response"], result["reply"]["data"]

    assert order("node=5", "task=0", "command=6", "data=10a5") == ("completed", 0, "10a5")
    assert order("node=5", "task=0", "command=5", "data=1000") == ("completed", 0, "10a5")
    assert order("node=5", "task=3", "command=1", "data=77", status=1) == ("failed", 0x80, "77")
    assert order("node=6", "task=0", "command=3", "data=00", status=1) == ("failed", 0x93, "00")
    assert gateway.cli("send", "field", "scan", "last=10")[0]["reply"]["nodes"] == [5]
    gateway.cli("send", "field", "fault", "node=5", "kind=bad_fcs")
    assert order("node=5", "command=6", "data=1001", status=1) == ("unknown", 0x91, "1001")


@pytest.mark.parametrize("line", ["nrz", "nrzi", "async"])
def test_the_master_over_tcp(serve, line):
    gateway = serve(bus("controller", LISTEN, patient(line), PARAMETER))
    with hdlc.station_on_tcp(gateway, line) as slave:
        play_slave(gateway, slave)


@pytest.mark.parametrize("echoes", [False, True])
def test_the_master_on_a_serial_port_that_may_echo(serve, port, echoes):
    gateway = serve(bus("controller", f"{{type: serial, device: {port.path}, baud: 115200}}",
                        patient("async"), PARAMETER))
    gateway.wait_for_link("up")
    play_slave(gateway, hdlc.Station(port.fd, "async", echoes))
    counters = gateway.bus()["counters"]
    assert (counters["frames"], counters["echoes"]) == (8, 4 * echoes)


@pytest.mark.parametrize("line", ["nrz", "nrzi", "async"])
def test_a_played_slave_over_tcp(serve, line):
    gateway = serve(bus("terminal", LISTEN, patient(line), NODE, PARAMETER))
    with hdlc.station_on_tcp(gateway, line) as master:
        assert [master.ask(question) for question in EXCHANGE[::2]] == EXCHANGE[1::2]
    eventually(lambda: gateway.value("field.level")["value"] == 0xA5)


def test_a_monitor_tells_master_from_slave(serve):
    gateway = serve(bus("monitor", LISTEN, patient("nrzi"), PARAMETER))
    with hdlc.station_on_tcp(gateway, "nrzi") as both:
        for frame in EXCHANGE:
            both.send(frame)
        eventually(lambda: gateway.value("field.level")["value"] == 0xA5)
    status = gateway.bus()
    assert status["words"]["tx"] == 0
    assert (status["counters"]["replies"], status["counters"]["timeout"]) == (1, 0)


def test_decode_passes_over_preframe_sync():
    bits = "".join("1" * gap + "0" * 8 + hdlc.FLAG + hdlc.stuffed(hdlc.with_fcs(bytes.fromhex(f)))
                   + hdlc.FLAG for gap, f in zip([0, 0, 1, 2, 3, 4, 5, 20], EXCHANGE))
    messages = run_json("decode", "--protocol", "bitbus", "-", stdin=hdlc.on_line(bits, "nrzi"))
    assert [(m["ok"], bytes.fromhex(m["data"]).hex(" ")) for m in messages] == \
        [(True, frame) for frame in EXCHANGE]
    assert [m["summary"].split()[0] for m in messages] == ["to", "from"] * 4


def test_a_file_goes_down_and_comes_up(serve, tmp_path):
    image, copy = tmp_path / "image", tmp_path / "copy"
    image.write_bytes(random.Random(1).randbytes(65536))
    gateway = serve(bus("controller", "{type: emulated, baud: 2400000}", NODE))
    progress = run("send", "field", "download", "node=5", "address=0", f"data=@{image}",
                   "--progress", "--state", gateway.state).stderr
    assert "65536" in progress
    gateway.cli("send", "field", "upload", "node=5", "address=0", "count=65536", "--output", copy)
    assert copy.read_bytes() == image.read_bytes()


def test_the_example_polls_and_verifies_its_command(serve):
    gateway = serve((ROOT / "config" / "bitbus.yaml").read_text().replace("2s}", "20s}"))
    eventually(lambda: gateway.value("field.door_closed")["value"] == 1)
    assert gateway.cli("send", "field.set_heater", "percent=60")[0]["state"] == "completed"
    eventually(lambda: gateway.value("field.plate_temperature")["value"] > 28)
