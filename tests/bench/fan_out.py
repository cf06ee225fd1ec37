"""Every sample of many parameters, to many TLS websocket clients."""
import collections
import contextlib
import json
import select
import time

import mosquitto
from measure import SECOND, TENFOLD, peak_mib, processor_seconds
from stream import Stream

ON_A_BUS = 125
# A batch is known by so much of its beginning and end, which hold a sample's name and time.
END_BYTES = 200
SETTLING_SECONDS, SECONDS = 1, 3
# To each client. Mosquitto is slower than real time, so it is not given a whole run.
MESSAGES = 4000
# As many samples as fit in 4 KiB. It sends a longer message at 4 KiB in each 100 ms.
BATCH = 28
# For ten times the clients or parameters. At 100 Hz they would take 2.7 GB a second.
TENFOLD_HERTZ = 10

Run = collections.namedtuple("Run", "processor peak samples updates tls")


def bus(hertz):
    channels = [dict(channel=n, input=dict(constant=2810, noise=8)) for n in range(ON_A_BUS)]
    parameters = {f"p{n}": dict(at=dict(terminal=3, channel=n), every=f"{1000 // hertz}ms",
                                unit="V", calibration=dict(polynomial=[0, 0.01]),
                                limits=dict(warning=[27, 29])) for n in range(ON_A_BUS)}
    return dict(protocol="obdh", role="controller", adapter=dict(type="emulated"),
                terminals=[dict(address=3, channels=channels)], parameters=parameters)


def rack_of(bench, parameters, hertz):
    names = [f"bus{n}" for n in range(parameters // ON_A_BUS)]
    return bench.rack(dict.fromkeys(names, bus(hertz)), server=dict(max_websockets=256))


def count_in(update):
    """The notification and its params open a brace too."""
    return update.count(b"{") - 2


def receive(streams, seconds):
    """Gives the counts of samples and of gaps over all clients, and the first client's updates."""
    samples, gaps, counts, updates, end = 0, 0, {}, [], time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        for stream in select.select(streams, [], [], left)[0]:
            for update in stream.read():
                gaps += b"subscription.gap" in update[:64]
                # Counting for each client would take the core that the server needs.
                first = update.find(b"[")
                ends = bytes(update[first:first + END_BYTES] + update[-END_BYTES:])
                if ends not in counts:
                    counts[ends] = count_in(update)
                samples += counts[ends]
                if stream is streams[0]:
                    updates.append(update)
    return samples, gaps, updates


def samples_in(update):
    return json.loads(update)["params"]["samples"]


def check_none_is_missing(updates, parameters, hertz):
    latest = {}
    for update in updates:
        for sample in samples_in(update):
            now = int(sample["time"])
            assert now - latest.get(sample["name"], now) < 1.5 * SECOND / hertz
            latest[sample["name"]] = now
    assert len(latest) == parameters


def serve(bench, parameters, clients, hertz=100):
    rack = rack_of(bench, parameters, hertz)
    with bench.gateway("serve", rack) as gateway, contextlib.ExitStack() as stack:
        streams = [stack.enter_context(contextlib.closing(Stream.to(gateway)))
                   for _ in range(clients)]
        for stream in streams:
            stream.begin("parameter.subscribe", patterns=["*"])
        early_gaps = receive(streams, SETTLING_SECONDS)[1]
        began = processor_seconds(gateway.process)
        samples, gaps, updates = receive(streams, SECONDS)
        processor, peak = processor_seconds(gateway.process) - began, peak_mib(gateway.process)
    share = samples / (parameters * clients * hertz * SECONDS)
    assert not early_gaps + gaps and abs(share - 1) <= 0.05, \
        f"{early_gaps + gaps} gap notices, and {share:.0%} of the samples came in time"
    check_none_is_missing(updates, parameters, hertz)
    return Run(processor, peak, samples, updates, gateway.certificate.parent)


def compact(value):
    return json.dumps(value, separators=(",", ":")).encode()


def one_by_one(samples):
    return [mosquitto.publication(sample.pop("name"), compact(sample)) for sample in samples]


def batched(samples):
    return [mosquitto.publication("samples", compact(samples[at:at + BATCH]))
            for at in range(0, len(samples), BATCH)]


def mosquitto_rate(bench, run, clients, form):
    """In millions of samples a processor second, for the first of the run's samples."""
    bursts, count = [], 0
    for samples in map(samples_in, run.updates):
        bursts.append(form(samples))
        count += len(samples)
        if sum(map(len, bursts)) >= MESSAGES:
            break
    cost = mosquitto.cost_of(map(b"".join, bursts), clients, run.tls, bench.new_folder())
    return count * clients / cost / 1e6


def beside_mosquitto(bench, parameters=1000, clients=20):
    ours, theirs, loads = [], {one_by_one: [], batched: []}, []
    for _ in bench.runs:
        run = serve(bench, parameters, clients)
        ours.append(run.samples / run.processor / 1e6)
        loads.append(100 * run.processor / SECONDS)
        for form, rates in theirs.items():
            rates.append(mosquitto_rate(bench, run, clients, form))
    what = "million samples a processor second"
    bench.compare(what, ours, "Mosquitto, a message a sample", theirs[one_by_one], at_least=5)
    bench.compare(what, ours, "Mosquitto, in batches", theirs[batched])
    bench.report("% of a core", loads)


def tenfold(bench, what, parameters, clients):
    sizes = (1000, 20), (parameters, clients)
    tenth, whole = zip(*([serve(bench, *size, TENFOLD_HERTZ)[:2] for size in sizes]
                         for _ in bench.runs))
    bench.compare(f"{what}, % of a core", [100 * processor / SECONDS for processor, _ in whole],
                  "a tenth", [100 * processor / SECONDS for processor, _ in tenth], at_most=TENFOLD)
    bench.compare(f"{what}, peak MiB", [peak for _, peak in whole],
                  "a tenth", [peak for _, peak in tenth], at_most=TENFOLD)


def tenfold_clients(bench):
    tenfold(bench, "200 clients", 1000, 200)


def tenfold_parameters(bench):
    tenfold(bench, "10,000 parameters", 10_000, 20)
