"""HDLC links that transmit, against the station in support/."""
import binascii
import struct

import pytest

from support import hdlc
from support.gateway import ROOT, eventually, run_json

CCSDS = (ROOT / "config" / "hdlc-ccsds.yaml").read_text()
LISTEN = '{type: tcp, listen: "127.0.0.1:0", baud: 1000000}'


def link(role, adapter, settings, more=""):
    return f"""version: 1
buses:
  link:
    protocol: hdlc
    role: {role}
    adapter: {adapter}
    settings: {{{settings}}}
    {more}
"""


def space_packet(first_word, count, data):
    packet = struct.pack(">HHH", first_word, 0xC000 | count, len(data) + 1) + data
    return (packet + struct.pack(">H", binascii.crc_hqx(packet, 0xFFFF))).hex(" ")


@pytest.mark.parametrize("line", ["nrz", "nrzi", "async"])
def test_space_packets_cross_a_balanced_link_both_ways(serve, line):
    config = CCSDS.split("    terminals:")[0].replace("{type: emulated, baud: 64000}", LISTEN)
    gateway = serve(config.replace("procedure: abm", f"procedure: abm\n      line: {line}\n"
                                   "      timeout: 20s\n      keepalive: 60s"))
    client = gateway.connect()
    with hdlc.station_on_tcp(gateway, line) as payload:
        assert payload.receive() == "01 3f"
        payload.send("01 73")
        telemetry = space_packet(100, 77, struct.pack(">hf", -1234, 27.5))
        assert payload.ask("03 00 " + telemetry) == "03 21"
        eventually(lambda: gateway.value("payload.packet_count")["value"] == 77)
        assert gateway.value("payload.detector_temperature")["raw"] == -1234
        assert gateway.value("payload.supply_voltage")["value"] == 27.5

        for count, number in enumerate([2**64 - 1, 2**53 + 1]):
            client.begin("command.send", command="payload.set_clock",
                         arguments={"nanoseconds": str(number)})
            assert payload.receive() == \
                f"01 2{2 * count} " + space_packet(0x1000 | 102, count, struct.pack(">Q", number))
            payload.send(f"01 {2 * count + 2}1")
            assert client.result()["state"] == "completed"

        client.begin("command.send", command="payload.set_cooler", arguments={"celsius": -35})
        assert payload.receive() == "01 24 " + space_packet(0x1065, 0, struct.pack(">h", -3500))
    assert client.result()["state"] == "unknown"


def test_the_example_command_acts_on_the_played_payload(serve):
    gateway = serve(CCSDS.replace("lag: 3s", "lag: 0s"))
    eventually(lambda: abs((gateway.value("payload.detector_temperature")["value"] or 0) + 20) < 1)
    gateway.cli("send", "payload.set_cooler", "celsius=-35")
    eventually(lambda: gateway.value("payload.detector_temperature")["value"] < -34)
    assert gateway.cli("send", "payload", "inbox")[0]["reply"] == \
        {"information": [space_packet(0x1065, 0, b"\xf2\x54").replace(" ", "")], "lost": 0}


def test_a_played_secondary_answers_on_a_serial_port(serve, port):
    gateway = serve(link("terminal", f"{{type: serial, device: {port.path}, baud: 115200}}",
                         "line: async, procedure: nrm", "terminals: [{address: 7}]"))
    gateway.wait_for_link("up")
    primary = hdlc.Station(port.fd, "async")
    assert primary.ask("07 11") == "07 1f"
    assert primary.ask("07 93") == "07 73"
    assert primary.ask("07 10 7e 7d 11") == "07 31"
    assert gateway.cli("send", "link", "inbox")[0]["reply"]["information"] == ["7e7d11"]
    client = gateway.connect()
    client.begin("command.send", bus="link", operation="send", arguments={"data": "beef"})
    eventually(lambda: primary.ask("07 11") == "07 30 be ef")
    assert primary.ask("07 31") == "07 31"
    assert client.result()["state"] == "completed"


@pytest.mark.parametrize("fill", ["none", "flags", "mark"])
def test_unnumbered_frames_go_out_between_fill(serve, fill):
    gateway = serve(link("controller", LISTEN.replace("1000000", "9600"), f"fill: {fill}"))
    with hdlc.station_on_tcp(gateway, "nrz") as station:
        gateway.cli("send", "link", "send", "address=0xFF", "data=ff7e",
                    "fields=[{width: 16, value: 258, byte_order: little}]")
        assert station.receive() == "ff 03 02 01 ff 7e"
        while fill != "none" and (hdlc.FLAG if fill == "flags" else "1" * 8) * 20 \
                not in station.pending:
            station.read()


def test_a_dry_run_shows_the_frame_and_bad_fields_are_refused(serve):
    gateway = serve(link("controller", "{type: emulated}", "procedure: ui"))
    preview = gateway.call("command.preview", bus="link", operation="send",
                           arguments={"fields": [{"width": 16, "value": 0x1234}]})
    assert [message["data"] for message in preview["messages"]] == ["01031234"]
    gateway.cli("send", "link", "send", "fields=[{width: 64, value: 18446744073709551616}]",
                status=2)
    assert gateway.bus()["words"]["tx"] == 0


def test_decode_unpacks_short_characters():
    header = "".join(f"{octet:08b}"[::-1] for octet in b"\x01\x00")
    bits, remainder = header + "10001" + "01000" + "11", 0xFFFF
    for bit in bits:
        remainder = remainder >> 1 ^ (0x8408 if (remainder ^ int(bit)) & 1 else 0)
    bits = (bits + f"{remainder ^ 0xFFFF:016b}"[::-1]).replace("11111", "111110")
    frame, text = run_json("decode", "--protocol", "hdlc", "-", "text_bits=5",
                           stdin=hdlc.on_line(hdlc.FLAG + bits + hdlc.FLAG, "nrz"))
    assert (frame["ok"], frame["data"]) == (True, "0100510c")
    assert (text["kind"], text["data"]) == ("text", "110203")
