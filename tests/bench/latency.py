"""Delays: of a word to a client, of a command, and of a poll on a real line under load."""
import concurrent.futures
import contextlib
import json
import multiprocessing
import os
import select
import time
import tty
from statistics import median

from measure import FULL_RATE, SECOND, percentile, program, running
from stream import Stream
from support import artp
from support.client import unpack_words
from support.gateway import DEMO, PATIENCE
from support.users import log_in

WORD_SECONDS, COMMANDS = 3, 500
POLL_PERIOD, POLLS = SECOND // 200, 1000
PASSWORD = "a password for the benchmark"


def word_delays(gateway, clients=1):
    """In ms. The gateway's time is the wall clock's, unless that is set meanwhile."""
    with contextlib.ExitStack() as stack:
        frames = {stack.enter_context(contextlib.closing(Stream.to(gateway))): []
                  for _ in range(clients)}
        for stream in frames:
            stream.begin("word.subscribe", bus="obdh")
        end = time.monotonic() + WORD_SECONDS
        while time.monotonic() < end:
            for stream in select.select(list(frames), [], [], PATIENCE)[0]:
                frames[stream] += [(frame, time.time_ns()) for frame in stream.read()]
    delays = []
    for (answer, _), *updates in frames.values():
        assert "result" in json.loads(answer)
        words = [(word, arrived) for frame, arrived in updates for word in unpack_words(frame)]
        assert words[-1][0].seq - words[0][0].seq == len(words) - 1, "words are missing"
        delays += [(arrived - word.time) / 1e6 for word, arrived in words]
    return delays


def command_delays(gateway):
    """In ms. The command acts, and is in the log before it is sent."""
    delays = []
    with contextlib.closing(Stream.to(gateway)) as stream:
        for speed in range(COMMANDS):
            # At every phase of the gateway's timers.
            time.sleep(speed % 7 / 2000)
            began = time.perf_counter()
            stream.begin("command.send", command="platform.set_wheel_speed",
                         arguments=dict(speed=speed))
            answer = stream.answer()
            delays.append(1000 * (time.perf_counter() - began))
            assert json.loads(answer)["result"]["state"] == "completed", answer
    return delays


def report_delays(bench, what, rack, measure, target):
    with bench.gateway("serve", rack) as gateway:
        runs = [measure(gateway) for _ in bench.runs]
    bench.report(f"{what}, median ms", [median(run) for run in runs])
    bench.report(f"{what}, p99 ms", [percentile(run, 0.99) for run in runs], at_most=target)


def words_and_commands(bench):
    report_delays(bench, "word to client", FULL_RATE, word_delays, 20)
    report_delays(bench, "command to completion", DEMO, command_delays, 10)


def answer_polls(line, is_loaded, results):
    """A device, in a process of its own. Sends the times of the polls that came under load."""
    arrivals, heard = [], b""
    while len(arrivals) < POLLS and select.select([line], [], [], PATIENCE)[0]:
        now = time.monotonic_ns()
        heard += os.read(line, 4096)
        if heard.endswith(artp.REQUEST):
            os.write(line, artp.ASSERT)
            arrivals += [now] if is_loaded.is_set() else []
            heard = b""
    results.send(arrivals)


def lateness_ms(arrivals):
    """Behind the earliest hundredth of the polls. Both pollers keep to their grid after a delay."""
    assert len(arrivals) == POLLS, "the polls stopped"
    phases = sorted(arrival % POLL_PERIOD for arrival in arrivals)
    usual = max(phases, key=lambda phase: sum(0 <= other - phase < 100_000 for other in phases))
    ticks = [(arrival - usual + POLL_PERIOD // 10) // POLL_PERIOD for arrival in arrivals]
    # A poll that missed whole ticks was due at the one after its predecessor's.
    delays = [arrival - min(tick, before + 1) * POLL_PERIOD
              for arrival, tick, before in zip(arrivals[1:], ticks[1:], ticks)]
    earliest = percentile(delays, 0.01)
    return [(delay - earliest) / 1e6 for delay in delays]


@contextlib.contextmanager
def device(is_loaded):
    """Gives its port's path, and where its results come."""
    line, port = os.openpty()
    tty.setraw(port)
    results, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.Process(target=answer_polls, args=(line, is_loaded, sender))
    process.start()
    try:
        yield os.ttyname(port), results
    finally:
        process.kill()
        process.join()
        os.close(line)
        os.close(port)


def query(gateway):
    assert gateway.call("history.get", name="gdb.line_pressure", points=1000)["samples"]


def login(gateway):
    assert log_in(gateway, user="operator", password=PASSWORD).status == 303


def repeat_while(is_loaded, action, gateway):
    count = 0
    while is_loaded.is_set():
        action(gateway)
        count += 1
    return count


def poll_under_load(bench, readers):
    """Both poll at once, so both meet the same load."""
    is_loaded = multiprocessing.Event()
    with contextlib.ExitStack() as stack:
        (port, ours), (bare_port, theirs) = (stack.enter_context(device(is_loaded)) for _ in "ab")
        parameters = {f"r{n}": dict(at=dict(box=0, slot=1, subslot=0, register=n),
                                    every=f"{POLL_PERIOD}ns") for n in (2, 3)}
        polled = dict(protocol="artp", role="controller", parameters=parameters,
                      adapter=dict(type="serial", device=port, baud=921600))
        rack = bench.rack(dict(polled=polled), include=str(DEMO))
        gateway = stack.enter_context(bench.gateway("serve", rack))
        stack.enter_context(running(program("timer_loop"), bare_port, POLL_PERIOD,
                                    artp.REQUEST.decode()))
        gateway.call("user.add", name="operator", role="operator", password=PASSWORD)
        time.sleep(1)
        pool = stack.enter_context(concurrent.futures.ThreadPoolExecutor(readers + 1))
        stack.callback(is_loaded.clear)
        is_loaded.set()
        loads = [pool.submit(repeat_while, is_loaded, action, gateway)
                 for action in [login] + [query] * readers]
        arrivals = [ours.recv(), theirs.recv()]
        is_loaded.clear()
        logins, *queries = (load.result() for load in loads)
        return *map(lateness_ms, arrivals), sum(queries), logins


def polling(bench, readers=1):
    ours, theirs, queries, logins = zip(*(poll_under_load(bench, readers) for _ in bench.runs))
    bench.report("history queries in a run", queries)
    bench.report("logins in a run", logins)
    for what, share, target in ("median", 0.5, None), ("p99", 0.99, 3):
        bench.compare(f"{what} lateness, ms", [percentile(run, share) for run in ours],
                      "timerfd loop", [percentile(run, share) for run in theirs], at_most=target)


def tenfold_clients(bench):
    report_delays(bench, "word to ten clients", FULL_RATE,
                  lambda gateway: word_delays(gateway, 10), 20)
    polling(bench, readers=10)
