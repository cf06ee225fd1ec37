"""What a rack costs while it runs: 64 saturated buses, and the demo."""
import time

import yaml

from measure import FULL_RATE, SECOND, busgate, peak_mib, processor_seconds
from support.gateway import DEMO

# The words that each controller of full-rate.yaml sends in a second.
SENT = {"obdh": 16_384, "gdb": 9_900}
BUSES, BUSES_SECONDS, LOOKS_A_SECOND = 64, 8, 4
# The bus loop's turn for a bus that is late.
MAX_LAG_MS = 100
DEMO_SECONDS, DEMO_STARTS = 20, 9


def lag_ms(status):
    """How far the slowest bus's words are behind the clock."""
    return max((int(status["time"]) - int(bus["link"]["since"])) / SECOND
               - bus["words"]["tx"] / SENT[bus["protocol"]] for bus in status["buses"]) * 1000


def words_of(status):
    return sum(sum(bus["words"].values()) for bus in status["buses"])


def run_buses(bench, rack):
    with bench.gateway("serve", rack) as gateway:
        client = gateway.connect()
        time.sleep(1)
        looks, began = [client.call("gateway.status")], processor_seconds(gateway.process)
        for _ in range(BUSES_SECONDS * LOOKS_A_SECOND):
            time.sleep(1 / LOOKS_A_SECOND)
            looks.append(client.call("gateway.status"))
        processor, peak = processor_seconds(gateway.process) - began, peak_mib(gateway.process)
    first, last, log = looks[0], looks[-1], busgate("log", "info", gateway.log)
    lost, seconds = last["log"]["lost_words"], (int(last["time"]) - int(first["time"])) / SECOND
    assert not any(bus["errors"] for bus in last["buses"])
    assert lost or (log["words"] >= words_of(last) and not log["gaps"])
    return ((words_of(last) - words_of(first)) / seconds / 1e6, 100 * processor / seconds,
            max(map(lag_ms, looks)), lost, peak)


def many_buses(bench):
    saturated = yaml.safe_load(FULL_RATE.read_text())["buses"]
    rack = bench.rack({f"{name}{n}": saturated[name]
                       for name in SENT for n in range(BUSES // len(SENT))})
    rates, loads, lags, losses, peaks = zip(*(run_buses(bench, rack) for _ in bench.runs))
    bench.report("million words a second", rates)
    bench.report("% of a core", loads, at_most=100)
    bench.report("greatest lag, ms", lags, at_most=MAX_LAG_MS)
    bench.report("words lost in all runs", [sum(losses)], at_most=0)
    bench.report("peak MiB", peaks)


def first_start_ms(bench):
    """From nothing, so it makes its certificate too, up to the answer to a call."""
    began = time.perf_counter()
    with bench.gateway("serve", DEMO) as gateway:
        assert gateway.request("GET", "/healthz").status == 200
        return 1000 * (time.perf_counter() - began)


def demo(bench):
    bench.report("ready, ms", [first_start_ms(bench) for _ in range(DEMO_STARTS)], at_most=200)
    loads = []
    with bench.gateway("serve", DEMO) as gateway:
        for _ in bench.runs:
            began = processor_seconds(gateway.process)
            time.sleep(DEMO_SECONDS)
            loads.append(100 * (processor_seconds(gateway.process) - began) / DEMO_SECONDS)
        peak = peak_mib(gateway.process)
    log = busgate("log", "info", gateway.log)
    bench.report("% of a core", loads, at_most=10)
    bench.report("peak MiB", [peak], at_most=64)
    bench.report("words a second", [log["words"] / DEMO_SECONDS / len(loads)])
    bench.report("bytes a word", [log["bytes"] / log["words"]], at_most=2)
