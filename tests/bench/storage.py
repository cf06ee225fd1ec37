"""The log: writing it beside a row for each word, and reading one of 100 million words."""
import contextlib
import os
import random
import sqlite3
import time
from statistics import mean

from fan_out import rack_of
from measure import FULL_RATE, SECOND, TENFOLD, busgate, json_lines, program, timed
from support.gateway import DEMO

SIMULATED_SECONDS = 30
LONG_LOG_WORDS = 10 ** 8
QUERIES = 50
PLOTTED = 3600 * SECOND
DIGEST = ("SELECT count(*), sum(value * (seq % 7 + 1)), sum(time % 1000003), sum(width),"
          " sum(channel), sum(direction IN (1, 'tx')), sum(sync), sum(errors) FROM words")


def digest_of_log(log):
    return tuple(busgate("log", "sql", log, DIGEST).values())


def digest_of_rows(path):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute(DIGEST).fetchone()


def beside_rows(bench):
    seconds = {"simulate": [], "log": [], "rows": []}
    for _ in bench.runs:
        simulated, log, rows = (bench.new_folder() / name for name in seconds)
        result, *clocks, _peak = timed("simulate", FULL_RATE, "--seconds", SIMULATED_SECONDS,
                                       "--log", simulated)
        seconds["simulate"].append(clocks)
        for turn in json_lines(program("log_writer"), simulated, log, rows):
            assert turn["words"] == result["words"]
            seconds[turn["who"]].append([turn["wall"], turn["processor"]])
    assert digest_of_log(simulated) == digest_of_log(log) == digest_of_rows(rows)

    words = result["words"]
    bench.report("words", [words])
    for who, what, target in ("simulate", "simulate", 10), ("log", "the writer alone", 40):
        for index, clock in enumerate(("second", "processor second")):
            ours, theirs = ([words / run[index] / 1e6 for run in seconds[name]]
                            for name in (who, "rows"))
            bench.compare(f"{what}, million words a {clock}", ours, "rows", theirs,
                          at_least=None if index else target)
    bench.compare("bytes a word", [busgate("log", "info", simulated)["bytes"] / words],
                  "rows", [rows.stat().st_size / words], at_most=1 / 20)


def demo_log(bench, words):
    log = bench.logs / f"demo-{words}"
    if not log.exists():
        trial = busgate("simulate", DEMO, "--seconds", 100, "--log", bench.new_folder())
        bench.logs.mkdir(parents=True, exist_ok=True)
        unfinished = bench.logs / f"unfinished-{os.getpid()}"
        busgate("simulate", DEMO, "--seconds", round(words / trial["words"] * 101), "--log",
                unfinished)
        unfinished.rename(log)
    return log


def milliseconds_of(call):
    began = time.perf_counter()
    call()
    return 1000 * (time.perf_counter() - began)


def time_queries(client, first, last):
    dice, span = random.Random(1), min(PLOTTED, (last - first) // 2)
    names = [p["name"] for p in client.call("parameter.list")["parameters"] if p["every"]]

    def seek():
        target = str(dice.randrange(first, last))
        assert client.call("replay.seek", time=target)["time"] == target

    def plot():
        start = dice.randrange(first, last - span)
        assert client.call("history.get", name=dice.choice(names), points=1000,
                           **{"from": str(start), "to": str(start + span)})["samples"]

    client.call("replay.pause")
    return span, *([milliseconds_of(call) for _ in range(QUERIES)] for call in (seek, plot))


def read_log(bench, words):
    log = demo_log(bench, words)
    info = busgate("log", "info", log)
    first, last = int(info["first_time"]), int(info["last_time"])
    print(f"{info['words']:,} words over {(last - first) // SECOND:,} s in {info['files']} files,"
          f" {info['bytes'] / info['words']:.2f} bytes a word")
    with bench.gateway("replay", log, "--wait") as replay:
        span, seeks, plots = time_queries(replay.connect(), first, last)
    bench.report("seek, ms", seeks, at_most=100)
    bench.report(f"plot of {span // SECOND} s, ms", plots, at_most=100)
    return log, info["words"]


def export(log, words):
    result, wall, _processor, peak = timed("log", "export", log, "--output", os.devnull)
    assert result["rows"] == words
    return words, wall, peak


def simulate(bench, rack, seconds):
    log = bench.new_folder()
    result, wall, _processor, peak = timed("simulate", rack, "--seconds", seconds, "--log", log)
    assert busgate("log", "info", log)["words"] == result["words"]
    return result["words"], wall, peak


def compare_tenfold(bench, what, action, small, large):
    """In turns, and the small one ten times over, so that both meet the machine's slow spells."""
    tenth, whole = [], []
    for _ in bench.runs:
        words, walls, peaks = zip(*(action(*small) for _ in range(10)))
        tenth.append((mean(walls), max(peaks)))
        more_words, *figures = action(*large)
        whole.append(figures)
        assert abs(more_words / words[0] - 10) < 0.2
    for index, unit in enumerate(("seconds", "peak MiB")):
        bench.compare(f"{what}, {unit}", [run[index] for run in whole],
                      "a tenth", [run[index] for run in tenth], at_most=TENFOLD)


def tenfold_log(bench):
    compare_tenfold(bench, "export to CSV", export,
                    read_log(bench, LONG_LOG_WORDS // 10), read_log(bench, LONG_LOG_WORDS))


def tenfold_storage(bench):
    compare_tenfold(bench, f"{10 * SIMULATED_SECONDS} s of full-rate.yaml", simulate,
                    (bench, FULL_RATE, SIMULATED_SECONDS),
                    (bench, FULL_RATE, 10 * SIMULATED_SECONDS))
    compare_tenfold(bench, "10,000 parameters at 100 Hz", simulate,
                    *((bench, rack_of(bench, count, 100), SIMULATED_SECONDS)
                      for count in (1000, 10_000)))
