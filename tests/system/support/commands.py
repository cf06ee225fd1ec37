"""A bus with named commands, for the ARTP device in artp.py."""
import contextlib
import threading

from support import artp
from support.gateway import eventually

SECTIONS = """
    parameters:
      pressure:
        at: {box: 0, slot: 1, subslot: 0, register: 2}
        every: 100ms
        stale_after: 3s
        unit: bar
        calibration: {polynomial: [0, 40]}
      valve:
        at: {box: 0, slot: 1, subslot: 0, register: 4}
        every: 100ms
        stale_after: 3s
        calibration: {states: {0: shut, 1: open}}
    commands:
      set_valve:
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 4, values: [$position]}
        arguments: {position: {type: choice, choices: {shut: 0, open: 1}}}
        requires: [pressure < 30]
        verify: {check: valve == $position, within: 3s}
      set_voltage:
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 5, values: [$volts, $ramp]}
        arguments:
          volts: {type: number, unit: V, min: 0, max: 32, calibration: {polynomial: [0, 0.001]}}
          ramp: {type: integer, min: -100, max: 100, default: -26}
      fire:
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 8, values: [$charge]}
        arguments: {charge: {type: integer, min: 1, max: 4}}
        hazardous: true
      vent:
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 9, values: [1]}
        requires: [pressure < 30]
        critical: true
      shut_down:
        operation: write
        with: {box: 0, slot: 1, subslot: 0, register: 10, values: [0]}
        safing: true
"""

ONE_VOLT = dict(command="plc.set_voltage", arguments=dict(volts=1))
ONE_VOLT_PACKET = artp.with_checkword(b"+jnjo05o02p03E8w1A")
OPEN = dict(command="plc.set_valve", arguments=dict(position="open"))
VENT_PACKET = artp.with_checkword(b"+jnjo09nn")
SHUT_DOWN_PACKET = artp.with_checkword(b"+jnjo0Anj")
FORTY_BAR = b"n"


def config(port):
    return artp.config(artp.serial(port.path), "timeout: 10s", SECTIONS)


def wait_for_values(gateway):
    eventually(lambda: all(gateway.value(name)["quality"] == "good"
                           for name in ("plc.pressure", "plc.valve")))
    return gateway


def outcome(gateway, id):
    return eventually(lambda: (r := gateway.call("command.get", id=id))["times"]["ended"] and r)


@contextlib.contextmanager
def busy_bus(device):
    """Holds the device's next answer back, so that commands must wait."""
    holding, released = threading.Event(), threading.Event()

    def hold(packet, reply):
        holding.set()
        released.wait(30)
        return reply

    device.tamper = hold
    assert holding.wait(30)
    try:
        yield
    finally:
        device.tamper = lambda packet, reply: reply
        released.set()
