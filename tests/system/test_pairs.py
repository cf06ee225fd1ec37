"""Each protocol's example, cut in two and joined again by each adapter."""
import contextlib
import os
import socket

import pytest
import yaml

from support import hdlc
from support.gateway import ROOT, eventually
from support.lines import PseudoTerminal, bound_socket, cable, ser2net
from support.network_cards import enter_own_network, make_ready, new_card

FRAMED, TIMED = ["hdlc-ccsds", "bitbus", "level6"], ["obdh", "ldb", "gdb", "mdm"]


def example(name):
    buses = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())["buses"].values()
    return next(bus for bus in buses if "terminals" in bus)


def halves(name, near, far, is_start_stop):
    bus = example(name)
    settings, common = dict(bus.get("settings", {})), {}
    if name in FRAMED and is_start_stop:
        settings["line"] = "async"
    if name in TIMED:
        # The time message fills every slot, which is no load for a test.
        settings.pop("time", None)
        common["word_link"] = dict(timeout="20s")
    common["baud"] = 3000000 if name in TIMED else 57600
    shared = dict(protocol=bus["protocol"], settings=settings)
    parameters = {key: {part: value[part] for part in ("at", "every") if part in value}
                  for key, value in bus["parameters"].items()
                  if "at" in value and "time" not in value["at"]}
    return (dict(shared, role="controller", adapter=near | common, parameters=parameters),
            dict(shared, role="terminal", adapter=far | common, terminals=bus["terminals"]))


def free_ports(count, kind):
    with contextlib.ExitStack() as held:
        return [held.enter_context(bound_socket(kind)).getsockname()[1] for _ in range(count)]


def ports(cleanup):
    ends = [cleanup.enter_context(contextlib.closing(PseudoTerminal())) for _ in range(2)]
    cleanup.enter_context(cable(ends[0].fd, ends[1].fd))
    return [dict(type="serial", device=end.path) for end in ends]


def cards(cleanup, number):
    ends = {name: cleanup.enter_context(new_card(name))
            for name in (f"hdlc{2 * number}", f"hdlc{2 * number + 1}")}
    for name, card in ends.items():
        make_ready(card, name)
    cleanup.enter_context(cable(*[card.fileno() for card in ends.values()]))
    return [dict(type="linux-hdlc", interface=name) for name in ends]


@pytest.mark.parametrize("adapter, is_start_stop", [
    ("tcp", False), ("tcp", True), ("udp", False), ("udp", True), ("serial", True),
    ("rfc2217", True), ("linux-hdlc", False)])
def test_values_cross(serve, cleanup, tmp_path, adapter, is_start_stop):
    is_port = adapter in ("serial", "rfc2217")
    names = ["artp", *FRAMED, *TIMED] if is_start_stop == is_port and adapter != "linux-hdlc" \
        else FRAMED
    if adapter == "linux-hdlc":
        enter_own_network(cleanup)
    numbers = free_ports(len(names), socket.SOCK_DGRAM if adapter == "udp" else socket.SOCK_STREAM)
    buses, served = {}, {}
    for index, (name, number) in enumerate(zip(names, numbers)):
        near, far = (ports(cleanup) if is_port else
                     cards(cleanup, index) if adapter == "linux-hdlc" else
                     [{"type": adapter, key: f"127.0.0.1:{number}"}
                      for key in ("connect", "listen")])
        if adapter == "udp" and name == "level6":
            # Its terminals speak first, and a listening end has no peer until it hears one.
            near, far = far, near
        if adapter == "rfc2217":
            served[number] = near["device"]
            near = dict(type=adapter, connect=f"127.0.0.1:{number}")
        controller, terminals = halves(name, near, far, is_start_stop)
        buses |= {f"far{index}": terminals, f"near{index}": controller}
    if served:
        cleanup.enter_context(ser2net(tmp_path, served))
    gateway = serve(yaml.safe_dump(dict(version=1, buses=buses), sort_keys=False))
    for index, name in enumerate(names):
        first = next(iter(buses[f"near{index}"]["parameters"]))
        eventually(lambda: gateway.value(f"near{index}.{first}")["value"] is not None)
        if name in TIMED:
            assert [gateway.bus(2 * index + end)["errors"] for end in (0, 1)] == [0, 0], name


@pytest.mark.parametrize("protocol", ["hdlc", "bitbus", "level6"])
@pytest.mark.parametrize("adapter", ["serial", "rfc2217"])
def test_a_monitor_takes_packed_line_bits_from_a_port(serve, cleanup, port, tmp_path, adapter,
                                                      protocol):
    where = dict(device=port.path)
    if adapter == "rfc2217":
        [number] = free_ports(1, socket.SOCK_STREAM)
        cleanup.enter_context(ser2net(tmp_path, {number: port.path}))
        where = dict(connect=f"127.0.0.1:{number}")
    bus = dict(protocol=protocol, role="monitor", settings=dict(line="nrz"),
               adapter=dict(type=adapter, baud=57600, **where))
    gateway = serve(yaml.safe_dump(dict(version=1, buses=dict(tap=bus))))
    gateway.wait_for_link("up")
    client = gateway.connect()
    client.call("message.subscribe", bus="tap")
    # DISC to station 5.
    bits = "1" * 8 + hdlc.FLAG + hdlc.stuffed(hdlc.with_fcs(b"\x05\x53")) + hdlc.FLAG + "1" * 16
    os.write(port.fd, bytes(int(bits[at:at + 8][::-1], 2) for at in range(0, len(bits) - 7, 8)))
    message = next(client.stream("messages"))
    assert (message["ok"], message["data"]) == (True, "0553")
