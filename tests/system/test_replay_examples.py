"""Replay equals live, for the emulated buses of every example in config/."""
import collections
import json
import shutil
import statistics

import pytest
import yaml

from support.gateway import ROOT, eventually, run_json, sql
from support.logs import SECOND, START

EXAMPLES = ROOT / "config"
# Following its saturated buses live, with no gap, would be a test of the machine's speed.
BENCHMARK = "full-rate.yaml"
WATCHED_ON_A_BUS = 6
SIMULATED_WORDS = 600_000


def member(node, *keys):
    """Nodes keep each scalar as it is written, where PyYAML's values would turn `on` into true."""
    for key in keys:
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        node = next((value for name, value in pairs if name.value == key), None)
    return node


def emulated_only(path):
    """None if nothing is left."""
    document = yaml.compose(path.read_text())
    emulated = [name for name, bus in (yaml.safe_load(path.read_text()).get("buses") or {}).items()
                if bus.get("adapter", {}).get("type") == "emulated"]
    if not emulated:
        return None
    buses = member(document, "buses")
    buses.value = [(name, bus) for name, bus in buses.value if name.value in emulated]
    return document


def varying(log):
    """The median of each parameter that takes more than two values."""
    values = collections.defaultdict(list)
    for row in sql(log, "SELECT parameter, value FROM samples WHERE value IS NOT NULL"
                        " AND state IS NULL LIMIT 20000"):
        values[row["parameter"]].append(row["value"])
    return {name: statistics.median(seen) for name, seen in values.items() if len(set(seen)) > 2}


@pytest.fixture(params=[path.name for path in sorted(EXAMPLES.glob("*.yaml"))
                        if emulated_only(path) and path.name != BENCHMARK])
def example(request, tmp_path):
    """Its emulated buses alone, with limits that their values cross. Also its words a second."""
    path = shutil.copytree(EXAMPLES, tmp_path / "config") / request.param
    document = emulated_only(path)
    path.write_text(yaml.serialize(document))
    [trial] = run_json("simulate", path, "--seconds", 2, "--log", tmp_path / "trial")
    for name, median in varying(tmp_path / "trial").items():
        bus, _, short = name.partition(".")
        if parameter := member(document, "buses", bus, "parameters", short):
            parameter.value = [pair for pair in parameter.value if pair[0].value != "limits"] + \
                yaml.compose(f"limits: {{warning: [null, {median}], persistence: 2}}").value
    path.write_text(yaml.serialize(document))
    return path, trial["words"] / 2


def subscribe(client):
    """To some parameters of each bus, those with limits first."""
    by_bus = collections.defaultdict(list)
    for parameter in sorted(client.call("parameter.list")["parameters"],
                            key=lambda parameter: not parameter["limits"]):
        by_bus[parameter["bus"]].append(parameter["name"])
    names = [name for names in by_bus.values() for name in names[:WATCHED_ON_A_BUS]]
    if names:
        client.call("parameter.subscribe", patterns=names)
    return names


def samples_between(client, start, end):
    found = collections.defaultdict(list)
    assert "subscription.gap" not in {update["method"] for update in client.updates}
    for update in client.updates:
        for sample in update["params"].get("samples", []):
            if sample["quality"] != "stale" and start < int(sample["time"]) <= end:
                found[sample["name"]].append(sample)
    client.updates.clear()
    return found


def essence(alarms):
    return {alarm["name"]: (alarm["severity"], alarm["current"], alarm["raised"], alarm["count"])
            for alarm in alarms if alarm["kind"] == "parameter"}


def play_to_the_end(client):
    client.call("replay.step", by="1h")
    return essence(client.call("alarm.list")["alarms"])


def test_replay_equals_live(example, start):
    gateway = start("serve", example[0])
    client = gateway.connect()

    def now():
        return int(client.call("gateway.status")["time"])

    def bus_time():
        """That every bus has reached."""
        names = [bus["name"] for bus in client.call("bus.list")["buses"] if bus["parameters"]]
        pages = [client.call("history.words", bus=name, backward=True, limit=1) for name in names]
        return min((int(page["words"][0]["time"]) for page in pages if page["words"]),
                   default=now())

    watched = subscribe(client)
    began = now()
    end = began + SECOND
    eventually(lambda: bus_time() > end + SECOND // 5)
    now()
    live = samples_between(client, began, end)
    gateway.stop()
    assert live or not watched
    states = {row["key"]: row["value"] for row in
              sql(gateway.log, "SELECT key, value FROM states WHERE key GLOB 'alarm/*'")}
    alarms = essence(json.loads(state) for state in states.values() if state)

    # Every parameter, by the roll-ups that were made live.
    assert sql(gateway.log, "SELECT parameter, count(*) AS n, min(value) AS low, max(value) AS high"
                            " FROM samples WHERE abs(value) < 9e999 GROUP BY 1") == \
        sql(gateway.log, "SELECT parameter, sum(count) AS n, min(min) AS low, max(max) AS high"
                         " FROM rollups GROUP BY 1")

    # With --config a replay takes no limit state or alarm from the log.
    for options in ["--config", example[0]], []:
        client = start("replay", gateway.log, "--wait", *options,
                       state=f"replay{len(options)}").connect()
        client.call("replay.pause")
        subscribe(client)
        assert play_to_the_end(client) == alarms
        assert samples_between(client, began, end) == live
    middle = began + SECOND // 2
    client.call("replay.seek", time=str(middle))
    client.updates.clear()
    assert play_to_the_end(client) == alarms
    after = {name: [s for s in seen if int(s["time"]) > middle] for name, seen in live.items()}
    assert samples_between(client, middle, end) == \
        {name: samples for name, samples in after.items() if samples}


def test_decoding_falls_into_step_after_a_seek(example, start, tmp_path):
    """The log is longer than a warm-up, so the decoders begin in the midst of the traffic."""
    path, rate = example
    length = max(4, min(120, SIMULATED_WORDS // max(rate, 1))) * SECOND
    window = int(length // 20)
    run_json("simulate", path, "--seconds", length / SECOND, "--log", tmp_path / "log")
    replay = start("replay", tmp_path / "log", "--wait")
    client = replay.connect()
    client.call("replay.pause")
    watched = subscribe(client)
    moments = [START + int(length * share) for share in (0.6137, 0.7519, 0.8873)]

    def seen_from(moment):
        latest = client.call("parameter.get", names=watched)["samples"] if watched else []
        client.call("replay.step", by=f"{window}ns")
        fresh = [sample for sample in latest if sample["quality"] not in ("stale", "missing")]
        return fresh, samples_between(client, moment, moment + window)

    from_the_start = []
    for moment in moments:
        place = int(client.call("replay.status")["time"])
        client.call("replay.step", by=f"{moment - place + (place == START)}ns")
        from_the_start.append(seen_from(moment))
    assert any(samples for _, samples in from_the_start) or not watched
    for moment, expected in zip(moments[::-1], from_the_start[::-1]):
        client.call("replay.seek", time=str(moment))
        assert seen_from(moment) == expected
