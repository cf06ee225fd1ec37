#!/usr/bin/python3
"""Measures the log: bytes a word, the writer's speed, and queries on a long log."""
import argparse
import contextlib
import json
import os
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))

from support.gateway import BINARY, DEMO, Gateway, run_json  # noqa: E402

SECOND = 10 ** 9
WRITER = Path(BINARY).parent / "tests" / "log_writer"


def busgate(*arguments):
    """Without the tests' time limit."""
    return json.loads(subprocess.run([BINARY, *map(str, arguments), "--json"], check=True,
                                     stdout=subprocess.PIPE).stdout)


def simulate(config, words, folder):
    trial = busgate("simulate", config, "--seconds", 20, "--log", folder / "trial")
    seconds = round(words / trial["words"] * 20 * 1.01) + 1
    busgate("simulate", config, "--seconds", seconds, "--log", folder / "simulated")
    return folder / "simulated"


def live_size(options, folder):
    gateway = Gateway(["serve", options.config], folder / "state")
    time.sleep(options.live_seconds)
    gateway.finish()
    [info] = run_json("log", "info", gateway.log)
    print(f"live for {options.live_seconds} s: {info['words']} words,"
          f" {info['bytes'] / info['words']:.2f} bytes a word (target 2)")


def writer(options, folder):
    source = simulate(options.config, 8e6, folder)
    turns = [json.loads(line)
             for line in subprocess.check_output([WRITER, source, folder]).splitlines()]
    info = busgate("log", "info", folder / "log0")
    with contextlib.closing(sqlite3.connect(folder / "rows0.sqlite")) as db:
        (rows,) = db.execute("SELECT count(*) FROM words").fetchone()
    assert [info["words"], rows] == [turn["words"] for turn in turns[:2]]
    print(f"bytes a word: {info['bytes'] / info['words']:.2f}; a row each:"
          f" {(folder / 'rows0.sqlite').stat().st_size / rows:.0f}")
    for clock in "wall", "processor":
        ours, theirs = (statistics.median(turn["words"] / turn[clock] for turn in turns
                                          if turn["who"] == who) for who in ("log", "rows"))
        print(f"million words in a second of {clock} time: {ours / 1e6:.1f}; a row each:"
              f" {theirs / 1e6:.2f}; {ours / theirs:.0f} times (target 40)")


def report_times(what, calls):
    times = []
    for call in calls:
        began = time.perf_counter()
        call()
        times.append(1000 * (time.perf_counter() - began))
    print(f"{what}: median {statistics.median(times):.1f} ms, worst {max(times):.1f} ms"
          f" of {len(times)} (target 100)")


def time_queries(client, first, last):
    dice, hour = random.Random(1), min(3600 * SECOND, (last - first) // 2)
    names = [p["name"] for p in client.call("parameter.list")["parameters"] if p["every"]]

    def seek():
        target = str(dice.randrange(first, last))
        assert client.call("replay.seek", time=target)["time"] == target

    def plot():
        start = dice.randrange(first, last - hour)
        assert client.call("history.get", name=dice.choice(names), points=1000,
                           **{"from": str(start), "to": str(start + hour)})["samples"]

    client.call("replay.pause")
    report_times("seek", [seek] * 50)
    report_times(f"plot of {hour // SECOND} s", [plot] * 50)


def export_memory(log, *options):
    began = time.perf_counter()
    export = subprocess.Popen([BINARY, "log", "export", log, "--output", os.devnull, "--json",
                               *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    # The kernel's figure at exit would count this interpreter, from before the exec.
    peak = 0
    while export.poll() is None:
        status = Path(f"/proc/{export.pid}/status").read_text()
        peak = int(status.split("VmHWM:")[1].split()[0]) if "VmHWM:" in status else peak
        time.sleep(0.02)
    rows = json.loads(export.stdout.read())["rows"]
    print(f"export of {rows} words to CSV: {time.perf_counter() - began:.0f} s,"
          f" {peak / 1024:.1f} MiB resident")


def long_log(options, folder):
    log = simulate(options.config, options.words, folder)
    info = busgate("log", "info", log)
    seconds = round((int(info["last_time"]) - int(info["first_time"])) / SECOND)
    print(f"{info['words']} words over {seconds} s in {info['files']} files,"
          f" {info['bytes'] / info['words']:.2f} bytes a word")
    replay = Gateway(["replay", log, "--wait"], folder / "replay")
    try:
        time_queries(replay.connect(), int(info["first_time"]), int(info["last_time"]))
    finally:
        replay.finish()
    export_memory(log, "--to", f"+{seconds / 100}s")
    export_memory(log)


def main():
    cases = {"live": live_size, "writer": writer, "long": long_log}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="live, writer or long; all three")
    parser.add_argument("--config", default=DEMO)
    parser.add_argument("--words", type=float, default=1e8, help="of the long log")
    parser.add_argument("--live-seconds", type=int, default=120)
    options = parser.parse_args()
    for name in options.cases or cases:
        if name not in cases:
            parser.error(f"unknown case {name}")
        with tempfile.TemporaryDirectory() as folder:
            cases[name](options, Path(folder))


if __name__ == "__main__":
    main()
