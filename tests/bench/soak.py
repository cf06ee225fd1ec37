#!/usr/bin/python3
"""Runs the demo rack while clients come and go, and checks that nothing leaks and nothing is lost.

Its ARTP bus is also polled over TCP, where a device of the tests' own counts the words.
"""
import argparse
import itertools
import signal
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))

from support import artp  # noqa: E402
from support.gateway import DEMO, Gateway, run, run_json, sql  # noqa: E402
from support.users import log_in  # noqa: E402

# From the second sixth of the run to the last; in the first, caches fill.
ALLOWED_GROWTH_MIB = 1.5


def visit(gateway, turn, buses):
    client = gateway.connect()
    bus = buses[turn % len(buses)]
    client.call("parameter.subscribe", patterns=["*"])
    client.call("word.subscribe", bus=bus)
    client.call("message.subscribe", bus=bus)
    record = client.call("command.send", command="field.set_heater", id=f"soak-{turn}",
                         arguments=dict(percent=turn % 50))
    assert record["state"] == "completed", record
    client.call("history.get", name="plc.tank_pressure", points=100, **{"from": "-2m"})
    if turn % 10 == 0:
        client.call("replay.open", time="-20s", paused=False)
        assert log_in(gateway, user="ada", password="long enough").status == 303
        gateway.request("GET", "/metrics", headers=gateway.bearer)
    if turn % 100 == 50:
        gateway.process.send_signal(signal.SIGHUP)
    if turn % 2:
        client.socket.transport.abort()
    gateway.clients.pop().close()


def usage(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return (int(status.split("VmRSS:")[1].split()[0]) / 1024,
            len(list(Path(f"/proc/{pid}/fd").iterdir())))


def soak(gateway, minutes):
    gateway.call("user.add", name="ada", role="viewer", password="long enough")
    buses = [bus["name"] for bus in gateway.call("bus.list")["buses"]]
    readings, end = [], time.monotonic() + 60 * minutes
    for turn in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count()):
        visit(gateway, turn, buses)
        time.sleep(1)
        readings.append(usage(gateway.process.pid))
    sixth = max(len(readings) // 6, 1)
    medians = [[statistics.median(column) for column in zip(*readings[at:at + sixth])]
               for at in range(0, len(readings) - sixth + 1, sixth)]
    print(f"{len(readings)} clients; MiB resident and descriptors, by sixths of the run:",
          *(f"{memory:.1f}/{descriptors:.0f}" for memory, descriptors in medians))
    return medians[-1][0] - medians[1][0] < ALLOWED_GROWTH_MIB and medians[-1][1] <= medians[1][1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as name:
        config = Path(name) / "soak.yaml"
        config.write_text(artp.config("{type: tcp, listen: '127.0.0.1:0'}").replace("plc", "wire")
                          + f"include: [{DEMO}]\nlog: {{roll_age: 5min}}\n")
        gateway = Gateway(["serve", config], Path(name) / "state")
        try:
            index = [bus["name"] for bus in gateway.call("bus.list")["buses"]].index("wire")
            port = int(gateway.bus(index)["link"]["detail"].rsplit(":", 1)[1])
            with socket.create_connection(("127.0.0.1", port)) as line:
                device = artp.Device(line.fileno())
                is_flat = soak(gateway, minutes)
                gateway.stop()
                device.close()
        finally:
            gateway.finish()
        run("log", "verify", gateway.log)
        [info] = run_json("log", "info", gateway.log)
        rows = sql(gateway.log, "SELECT bus, count(*) AS count, max(seq) + 1 AS numbered FROM words"
                                " GROUP BY bus")
    crossed = len(device.heard) + len(device.said)
    logged = {row["bus"]: row["count"] for row in rows}
    print(f"{info['words']} words logged, {sum(row['numbered'] for row in rows)} numbered and"
          f" {info['lost_words']} lost, in {info['bytes'] / info['words']:.2f} bytes a word;"
          f" the device counted {crossed}, and its bus logged {logged['wire']}")
    is_whole = all(row["count"] == row["numbered"] for row in rows) and crossed == logged["wire"]
    sys.exit(0 if is_flat and is_whole and info["lost_words"] == 0 else 1)


if __name__ == "__main__":
    main()
