"""The word link against far ends in Python, and between gateways."""
import contextlib
import os
import random
import re
import signal
import socket
import time

import pytest

from support import word_link as link
from support.gateway import ROOT, command_states, eventually, run, run_json, sql
from support.lines import address_of, bound_socket, free_port, link_counter
from support.word_link import ANSWER, MARK, SLOT, START, TIME, WORD

POLLED = "parameters: {level: {at: {terminal: 5, channel: 3}, every: 20ms}}"
PLAYED = "terminals: [{address: 5, extensions: [1, 3, 4, 7], memory: {pages: 1}}]"
ACQUIRE, MEMORY_WRITE, MEMORY_READ = 0x803, 0x40000, 0x30000
LISTEN = 'type: tcp, listen: "127.0.0.1:0"'
OVERRUN = 32


def config(adapter, keys="timeout: 20s", rest="", role="controller"):
    return (f"version: 1\nbuses:\n  bus:\n    protocol: obdh\n    role: {role}\n"
            f"    adapter: {{{adapter}, word_link: {{{keys}}}}}\n    {rest}\n")


def interrogate(data):
    return dict(bus="bus", operation="interrogate", arguments=dict(terminal=5, data=data))


def ask(gateway, data):
    return gateway.call("command.send", **interrogate(data))["reply"]["data"]


def words_of(gateway):
    return [(int(row["time"]), row["channel"], row["value"])
            for row in sql(gateway.log, "SELECT time, channel, value FROM words ORDER BY seq")]


def assert_each_is_answered_in_the_next_slot(words):
    questions = [at for at, word in enumerate(words[:-1]) if word[1] == 0 and word[2] >> 20 == 5]
    responses = {(at, value) for at, channel, value in words if channel == 1}
    assert questions and [word[0] for word in words] == sorted(word[0] for word in words)
    for at, _, value in (words[index] for index in questions):
        assert (at + SLOT, link.with_parity((value >> 1) + 1 & 0xFFFF)) in responses


@pytest.fixture
def against_python(serve, port, cleanup):
    def start(carrier, keys="timeout: 20s", rest=""):
        if carrier == "serial":
            gateway = serve(config(f"type: serial, device: {port.path}, baud: 3000000", keys, rest))
            fd = port.fd
        else:
            kind = socket.SOCK_DGRAM if carrier == "udp" else socket.SOCK_STREAM
            far = cleanup.enter_context(bound_socket(kind))
            if carrier == "tcp":
                far.listen()
            gateway = serve(config(f"type: {carrier}, connect: {address_of(far)}", keys, rest))
            if carrier == "tcp":
                far = cleanup.enter_context(far.accept()[0])
            else:
                far.connect(far.recvfrom(1, socket.MSG_PEEK)[1])
            far.setblocking(True)
            fd = far.fileno()
        terminal = cleanup.enter_context(contextlib.closing(link.Terminal(fd, "free" in keys)))
        gateway.wait_for_link("up")
        return gateway, terminal
    return start


def test_the_pages_example_is_a_record():
    page = (ROOT / "docs" / "word-link.md").read_text()
    example = bytes.fromhex(re.search(r"```\n(B5 57[^`]*)```", page)[1])
    assert example == link.pack(
        link.word(10 ** 9, 0x123456, 24, 1, sync=1)._replace(sequence=2, session=7))


@pytest.mark.parametrize("carrier", ["tcp", "udp", "serial"])
def test_a_controller_runs_in_lockstep(against_python, carrier):
    gateway, terminal = against_python(carrier, rest=POLLED)
    eventually(lambda: gateway.value("bus.level")["value"] == ACQUIRE + 1)
    assert ask(gateway, 0x41234) == 0x1235
    assert gateway.bus()["errors"] == 0
    gateway.stop()
    assert terminal.executed.count(0x41234) == 1
    assert_each_is_answered_in_the_next_slot(words_of(gateway))


@pytest.mark.parametrize("carrier", ["udp", "serial"])
def test_loss_and_garbage_are_counted_and_nothing_is_executed_twice(against_python, carrier):
    gateway, terminal = against_python(carrier, "retry: 5ms, timeout: 20s")
    chance = random.Random(1)
    terminal.is_heard = lambda record: chance.random() > 0.2
    terminal.tamper = lambda records: [
        chance.choice([record, record, record * 2, b"", record[:20], b"\xb5" + record,
                       record[:17] + bytes([record[17] ^ 1]) + record[18:]]) for record in records]
    writes = [MEMORY_WRITE + number for number in range(40)]
    assert [ask(gateway, data) for data in writes] == list(range(1, 41))
    assert terminal.executed == writes
    assert gateway.bus()["errors"] == 0
    for name in "bad_octets", "lost_records", "repeats":
        assert link_counter(gateway, name) > 0 and f"link.{name}" in gateway.events()


def test_a_slow_link_slips_and_gives_no_wrong_word(against_python):
    gateway, terminal = against_python("tcp", "retry: 10s, timeout: 20s", POLLED)
    terminal.delay = 0.1
    eventually(lambda: link_counter(gateway, "slips") >= 2 and gateway.bus()["overruns"])
    assert ask(gateway, 0x41234) == 0x1235
    assert gateway.bus()["errors"] == 0
    gateway.stop()
    assert_each_is_answered_in_the_next_slot(words_of(gateway))


def test_a_command_whose_answer_is_lost_is_unknown_and_not_repeated(against_python):
    gateway, terminal = against_python("udp", "timeout: 1s")
    terminal.tamper = lambda records: [] if terminal.executed else records
    assert gateway.call("command.send", **interrogate(0x41234))["state"] == "unknown"
    terminal.tamper = lambda records: records
    gateway.wait_for_link("up")
    assert ask(gateway, 0x41235) == 0x1236
    assert terminal.executed == [0x41234, 0x41235]
    gateway.stop()
    assert command_states(gateway.log)[:4] == ["accepted", "queued", "sent", "unknown"]


def test_a_controller_serves_a_far_end_without_marks(against_python):
    gateway, terminal = against_python("tcp", "timing: free, latency: 1s")
    assert ask(gateway, 0x41234) == 0x1235
    gateway.stop()
    assert_each_is_answered_in_the_next_slot(words_of(gateway))


def test_a_late_word_of_a_free_far_end_is_flagged(against_python):
    gateway, terminal = against_python("tcp", "timing: free, latency: 1ms")
    held = []
    terminal.tamper = lambda records: held.extend(records) or []
    assert gateway.call("command.send", **interrogate(0x41234))["state"] == "unknown"
    eventually(lambda: held)
    os.write(terminal.fd, held[0])
    eventually(lambda: link_counter(gateway, "late_words") == gateway.bus()["words"]["rx"] == 1)
    gateway.stop()
    assert sql(gateway.log, "SELECT errors FROM words WHERE channel = 1") == [dict(errors=OVERRUN)]


class Controller:
    """Its clock began at 0."""

    def __init__(self, gateway, cleanup):
        self.socket = cleanup.enter_context(
            socket.create_connection(("127.0.0.1", gateway.bus_port())))
        self.receiver = link.Receiver(self.socket.fileno())

    def exchange(self, records):
        self.socket.sendall(b"".join(records))
        reply = [self.receiver.next()]
        while reply[-1].kind != ANSWER:
            reply.append(self.receiver.next())
        return reply

    def start(self, session):
        self.sender = link.Sender(session)
        assert self.exchange(self.sender.number(link.plain(START, 0)))[0].session == session

    def turn(self, at, *instructions):
        words = [link.interrogation(at + SLOT * slot, 5, data)
                 for slot, data in enumerate(instructions)]
        return self.sender.number(*words, link.plain(MARK, words[-1].time))


def data_of(reply):
    return [link.value_of(record) >> 1 & 0xFFFF for record in reply if record.kind == WORD]


def test_terminals_run_each_turn_once_on_their_own_clock(serve, cleanup):
    gateway = serve(config(LISTEN, rest=PLAYED, role="terminal"))
    controller = Controller(gateway, cleanup)
    controller.start(1)
    controller.exchange(controller.turn(10 ** 6, 0x50000, 0x20010, 0x1F005))
    write = controller.turn(2 * 10 ** 6, MEMORY_WRITE + 0xBEEF)
    controller.socket.sendall(write[1])
    reply = controller.exchange(write)
    assert abs(reply[0].time - (2 * 10 ** 6 + SLOT)) <= 1 and reply[1].time == 2 * 10 ** 6
    assert controller.exchange(write) == reply

    controller.start(2)
    controller.socket.sendall(b"".join(write))
    reads = controller.turn(10 ** 6, MEMORY_READ + 0x10, MEMORY_READ + 0x11)
    assert data_of(controller.exchange(reads)) == [0xBEEF, 0]
    gateway.stop()
    words = words_of(gateway)
    assert [value >> 1 & 0x7FFFF for _, channel, value in words
            if channel == 0].count(MEMORY_WRITE + 0xBEEF) == 1
    assert abs(words[0][0] / 1e9 - time.time()) < 120
    assert [channel for _, channel, _ in words[:6]] == [0, 0, 1, 0, 1, 1]


def test_terminals_serve_a_controller_without_marks(serve, cleanup):
    gateway = serve(config(LISTEN, "timing: free", PLAYED, "terminal"))
    controller, sender = Controller(gateway, cleanup), link.Sender(9)
    for at, data in (10 ** 6, 0x20123), (5 * 10 ** 6, 0x1F001):
        controller.socket.sendall(sender.number(link.interrogation(at, 5, data))[0] * 2)
        record = controller.receiver.next()
        assert abs(record.time - at - SLOT) <= 1
    assert data_of([record]) == [0x123]
    eventually(lambda: link_counter(gateway, "repeats") == 2)


def capture():
    """Three acquisitions. The response of the second is lost, and noise follows it."""
    records = link.Sender(3).number(*[
        record for number in range(3) for at in [10 ** 9 + number * 10 ** 7]
        for record in (link.interrogation(at, 5, ACQUIRE), link.response(at + SLOT, 100 + number))
    ], link.plain(TIME, 11 * 10 ** 8))
    records[3] = b"noise"
    return b"".join(records)


def test_a_monitor_follows_a_board_with_another_clock(serve):
    gateway = serve(config(LISTEN, rest=POLLED, role="monitor"))
    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as board:
        board.sendall(capture())
        eventually(lambda: gateway.value("bus.level")["value"] == 102)
    assert [link_counter(gateway, name) for name in ("lost_records", "bad_octets")] == [1, 5]
    gateway.stop()
    times = [at for at, _, _ in words_of(gateway)]
    assert [at - times[0] for at in times] == [0, SLOT, 10 ** 7, 2 * 10 ** 7, 2 * 10 ** 7 + SLOT]
    assert abs(times[0] / 1e9 - time.time()) < 120
    assert [row["seq"] for row in sql(gateway.log, "SELECT seq FROM words WHERE restart")] == [0, 3]


def test_a_monitor_keeps_words_whose_times_are_in_any_order(serve):
    gateway = serve(config(LISTEN, role="monitor"))
    chance = random.Random(2)
    times = [chance.choice([10 ** 9 + chance.randrange(10 ** 8)] * 9 + [0, link.NEVER - 1])
             for _ in range(1000)]
    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as board:
        board.sendall(b"".join(link.Sender(1).number(
            *[link.response(at, number) for number, at in enumerate(times)])))
        eventually(lambda: gateway.bus()["words"]["rx"] == len(times))
    gateway.stop()
    assert [value >> 1 for _, _, value in words_of(gateway)] == list(range(len(times)))


def test_a_far_end_that_stamps_by_its_own_clock_is_told_so(against_python):
    gateway, terminal = against_python("tcp")
    terminal.execute = lambda words: [link.response(5, 0)]
    eventually(lambda: "not stamped in the controller's time" in gateway.bus()["link"]["detail"])
    assert gateway.bus()["words"]["rx"] == 0


def test_terminals_end_a_session_whose_time_goes_back(serve, cleanup):
    gateway = serve(config(LISTEN, rest=PLAYED, role="terminal"))
    controller = Controller(gateway, cleanup)
    controller.start(1)
    controller.exchange(controller.turn(10 ** 9, ACQUIRE))
    controller.socket.sendall(b"".join(controller.turn(10 ** 6, ACQUIRE)))
    eventually(lambda: "do not follow" in gateway.bus()["link"]["detail"])
    assert gateway.bus()["words"]["rx"] == 1


def test_decode_reads_a_file_of_records():
    messages = run_json("decode", "--protocol", "obdh", "-", stdin=capture())
    assert len([message for message in messages if message["ok"]]) >= 2
    assert "5 octets are no record; 1 records are missing" in \
        run("decode", "--protocol", "obdh", "-", stdin=capture()).stderr
    for octets, cause in (b"x" * 99, "no word link"), (link.pack(link.plain(MARK, 0)), "lockstep"):
        assert cause in run("decode", "--protocol", "obdh", "-", stdin=octets, status=1).stderr


@pytest.mark.parametrize("carrier, copier", [("tcp", "controller"), ("udp", "terminal")])
def test_three_gateways_log_the_same_words(serve, carrier, copier):
    monitor = serve(config(LISTEN, rest=POLLED, role="monitor"), state="monitor")
    keys = dict.fromkeys(["controller", "terminal"], "timeout: 20s")
    keys[copier] += f', monitor: {{type: tcp, connect: "127.0.0.1:{monitor.bus_port()}"}}'
    number = free_port(socket.SOCK_DGRAM if carrier == "udp" else socket.SOCK_STREAM)
    terminals = serve(config(f'type: {carrier}, listen: "127.0.0.1:{number}"', keys["terminal"],
                             PLAYED, "terminal"), state="terminals")
    controller = serve(config(f'type: {carrier}, connect: "127.0.0.1:{number}"',
                              keys["controller"]), state="controller")
    for gateway in controller, monitor:
        gateway.wait_for_link("up")
    image = os.urandom(1000).hex()
    place = "terminal=5", "page=0", "address=0"
    controller.cli("send", "bus", "write_block", *place, f"data={image}")
    [read] = controller.cli("send", "bus", "btb_read", *place, "count=500")
    assert read["reply"]["data"].lower() == image

    gateways = controller, terminals, monitor
    eventually(lambda: len({sum(gateway.bus()["words"].values()) for gateway in gateways}) == 1)
    assert [gateway.bus()["errors"] for gateway in gateways] == [0, 0, 0]
    for gateway in gateways:
        gateway.stop()
    logs = [words_of(gateway) for gateway in gateways]
    logs = [sorted((at - log[0][0], *rest) for at, *rest in log) for log in logs]
    assert logs[0] == logs[1] == logs[2] and len(logs[0]) > 1000


def test_a_word_link_switches_to_its_standby(serve, cleanup):
    listeners = [cleanup.enter_context(bound_socket()) for _ in range(2)]
    for listener in listeners:
        listener.listen()
    gateway = serve(config(f"type: tcp, connect: {address_of(listeners[0])}, standby: {{type: tcp, "
                           f"connect: {address_of(listeners[1])}, word_link: {{timeout: 20s}}}}",
                           rest=POLLED))
    peers = [cleanup.enter_context(listener.accept()[0]) for listener in listeners]
    first, second = [cleanup.enter_context(contextlib.closing(link.Terminal(peer.fileno())))
                     for peer in peers]
    eventually(lambda: gateway.bus()["link"]["state"] == gateway.bus()["link"]["spare"]["state"]
               == "up")
    gateway.call("bus.switch", bus="bus", to="primary")
    assert ask(gateway, 0x41234) == 0x1235
    peers[0].shutdown(socket.SHUT_RDWR)
    eventually(lambda: gateway.bus()["link"]["active"] == "standby")
    assert ask(gateway, 0x41235) == 0x1236
    assert [[data for data in terminal.executed if data != ACQUIRE]
            for terminal in (first, second)] == [[0x41234], [0x41235]]


def test_a_reload_keeps_an_unchanged_word_link_in_its_session(against_python, tmp_path):
    gateway, terminal = against_python("tcp", rest=POLLED)
    session, path = terminal.sender.session, tmp_path / "config.yaml"
    added = "  added: {protocol: artp, role: controller, adapter: {type: emulated}}\n"
    path.write_text(path.read_text().replace("buses:\n", "buses:\n" + added))
    gateway.process.send_signal(signal.SIGHUP)
    eventually(lambda: gateway.bus()["name"] == "added")
    assert ask(gateway, 0x41234) == 0x1235
    gateway.stop()
    words = words_of(gateway)
    assert terminal.sender.session == session
    assert [value >> 1 & 0x7FFFF for _, channel, value in words if channel == 0][:-1] == \
        terminal.executed[:sum(channel == 0 for _, channel, _ in words) - 1]
    assert_each_is_answered_in_the_next_slot(words)


def test_a_reload_takes_a_change_underneath_a_word_link(serve, tmp_path):
    gateway = serve(config(LISTEN, rest=PLAYED, role="terminal"))
    (tmp_path / "config.yaml").write_text(
        config(f'type: tcp, listen: "127.0.0.1:{(number := free_port())}"', rest=PLAYED,
               role="terminal"))
    gateway.process.send_signal(signal.SIGHUP)
    eventually(lambda: gateway.bus_port() == number)
