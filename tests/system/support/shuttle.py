"""Both ends of each Shuttle bus, for any adapter."""
from support.gateway import eventually, sql

TERMINALS = {
    "gdb": """[{address: 5, channels: [{channel: 8, type: discrete, value: 0xAA},
        {channel: 9, type: command}, {channel: 1, input: {follow: {output: 9, gain: 2}}}]}]""",
    "ldb": "[{address: 17, every: 100ms, block: [{follow: {output: 0, gain: 2}}]}]",
    "mdm": """[{address: 10, modules: [{module: 0, type: ao},
        {module: 1, type: ai16,
         channels: [{channel: 0, input: {follow: {output: 0, gain: 2}}}]}]}]""",
}
DOUBLED = {
    "gdb": "{at: {terminal: 5, channel: 1}, every: 100ms}",
    "ldb": "{at: {terminal: 17, word: 0}}",
    "mdm": "{at: {terminal: 10, module: 1, channel: 0}, every: 100ms}",
}
# Each makes `doubled` 42, and puts that word on the wire.
WRITES = {
    "gdb": (["write", "terminal=5", "channel=9", "data=21"], 0x050915),
    "ldb": (["send", "terminal=17", "data=21,1"], 0x8C8003),
    "mdm": (["write", "terminal=10", "module=0", "channel=0", "data=21"], 0x520000),
}
PROTOCOLS = list(TERMINALS)


def config(protocol, role, adapter, settings=""):
    if protocol == "ldb" and "poll" not in settings:
        settings = "poll: [17], poll_interval: 100ms, " + settings
    plays = role == "terminal" or "emulated" in adapter
    return f"""version: 1
buses:
  bus:
    protocol: {protocol}
    role: {role}
    adapter: {{{adapter}}}
    settings: {{{settings}}}
    parameters: {{doubled: {DOUBLED[protocol]}}}
    {"terminals: " + TERMINALS[protocol] if plays else ""}
"""


def send(gateway, *arguments, **options):
    return gateway.cli("send", "bus", *arguments, **options)[-1]


def wait_for(gateway, value):
    eventually(lambda: gateway.value("bus.doubled")["value"] == value)


def logged(gateway):
    return [tuple(row.values()) for row in
            sql(gateway.log, "SELECT channel, sync, value FROM words ORDER BY seq")]


def times_commanded(gateway, word):
    return sum(1 for _, sync, value in logged(gateway) if (sync, value) == (1, word))


def event_text(gateway, name):
    return eventually(lambda: [event["text"] for event in gateway.call("event.list")["events"]
                               if event["name"] == name])[0]


def error_counts(gateway):
    return {name: count for name, count in gateway.bus()["counters"].items()
            if count and name in ("no_response", "unexpected", "word_count", "wrong_address",
                                  "bad_status", "checksum", "illegal_code", "parity", "sync")}
