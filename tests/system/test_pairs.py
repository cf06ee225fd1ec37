"""Each protocol's example, cut in two and joined again by each adapter."""
import contextlib
import socket

import pytest
import yaml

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


@pytest.mark.parametrize("adapter", ["tcp", "udp", "serial", "rfc2217", "linux-hdlc"])
def test_values_cross(serve, cleanup, tmp_path, adapter):
    names = FRAMED if adapter == "linux-hdlc" else ["artp", *FRAMED, *TIMED]
    if adapter == "linux-hdlc":
        enter_own_network(cleanup)
    numbers = free_ports(len(names), socket.SOCK_DGRAM if adapter == "udp" else socket.SOCK_STREAM)
    is_start_stop = adapter in ("serial", "rfc2217")
    buses, served = {}, {}
    for index, (name, number) in enumerate(zip(names, numbers)):
        near, far = (ports(cleanup) if is_start_stop else
                     cards(cleanup, index) if adapter == "linux-hdlc" else
                     [{"type": adapter, key: f"127.0.0.1:{number}"}
                      for key in ("connect", "listen")])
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
