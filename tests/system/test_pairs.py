"""Each protocol's example, cut in two and joined again by each adapter."""
import contextlib
import socket

import pytest
import yaml

from support.gateway import ROOT, eventually
from support.lines import PseudoTerminal, cable, free_port, ser2net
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


def sockets(adapter):
    kind = socket.SOCK_STREAM if adapter == "tcp" else socket.SOCK_DGRAM
    address = f"127.0.0.1:{free_port(kind)}"
    return dict(type=adapter, connect=address), dict(type=adapter, listen=address)


def ports(cleanup):
    ends = [cleanup.enter_context(contextlib.closing(PseudoTerminal())) for _ in range(2)]
    cleanup.enter_context(cable(ends[0].fd, ends[1].fd))
    return [dict(type="serial", device=end.path) for end in ends]


def device_server(cleanup, folder):
    near, far = ports(cleanup)
    number = free_port()
    cleanup.enter_context(ser2net(folder, {number: near["device"]}))
    return dict(type="rfc2217", connect=f"127.0.0.1:{number}"), far


def cards(cleanup):
    enter_own_network(cleanup)
    ends = {name: cleanup.enter_context(new_card(name)) for name in ("hdlc0", "hdlc1")}
    for name, card in ends.items():
        make_ready(card, name)
    cleanup.enter_context(cable(*[card.fileno() for card in ends.values()]))
    return [dict(type="linux-hdlc", interface=name) for name in ends]


@pytest.mark.parametrize("name, adapter", [
    *[(name, adapter) for name in ["artp", *FRAMED, *TIMED]
      for adapter in ("tcp", "udp", "serial", "rfc2217")],
    *[(name, "linux-hdlc") for name in FRAMED]])
def test_values_cross(serve, cleanup, tmp_path, name, adapter):
    ends = (ports(cleanup) if adapter == "serial" else
            device_server(cleanup, tmp_path) if adapter == "rfc2217" else
            cards(cleanup) if adapter == "linux-hdlc" else sockets(adapter))
    controller, terminals = halves(name, *ends, adapter in ("serial", "rfc2217"))
    gateway = serve(yaml.safe_dump(dict(version=1, buses=dict(far=terminals, near=controller)),
                                   sort_keys=False))
    first = next(iter(controller["parameters"]))
    eventually(lambda: gateway.value(f"near.{first}")["value"] is not None)
    if name in TIMED:
        assert [gateway.bus(index)["errors"] for index in (0, 1)] == [0, 0]
