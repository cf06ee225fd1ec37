"""SIGHUP."""
import contextlib
import itertools
import random
import signal
import socket
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import artp, commands
from support.client import Refused
from support.commands import ONE_VOLT, ONE_VOLT_PACKET, busy_bus, outcome
from support.gateway import RACK, eventually, run, run_json, sql

LISTENER = "  line: {protocol: hdlc, role: monitor, adapter: {type: tcp, listen: '127.0.0.1:0'}}\n"


def reload(gateway, path, text):
    """Returns the event that tells how it went."""
    def verdicts():
        return [event for event in gateway.call("event.list")["events"]
                if event["name"] in ("config.reloaded", "config.rejected")]
    before = verdicts()[-1:]
    path.write_text(text)
    gateway.process.send_signal(signal.SIGHUP)
    return eventually(lambda: (after := verdicts()[-1:]) != before and after[0])


def test_an_unchanged_bus_loses_no_word_while_others_come_and_go(serve, tmp_path):
    head, buses = RACK.read_text().split("buses:\n")
    texts = [f"{head}buses:\n{LISTENER}", f"{head}buses:\n{buses}{LISTENER}"]
    gateway = serve(texts[0])
    words = gateway.connect()
    words.call("word.subscribe", bus="line")
    sent, done = bytearray(), threading.Event()

    def stream(peer):
        while not done.wait(0.002):
            sent.extend(chunk := random.randbytes(16))
            peer.sendall(chunk)

    with socket.create_connection(("127.0.0.1", gateway.bus_port())) as peer:
        thread = threading.Thread(target=stream, args=[peer])
        thread.start()
        try:
            for turn in range(1, 6):
                event = reload(gateway, tmp_path / "config.yaml", texts[turn % 2])
                assert "1 run on" in event["text"]
        finally:
            done.set()
            thread.join()
        eventually(lambda: gateway.bus(2)["words"]["rx"] == len(sent))
    eventually(lambda: gateway.value("plc.tank_pressure")["quality"] == "good")
    live = words.stream("words")
    assert bytes(next(live).value for _ in sent) == sent
    gateway.stop()
    rows = sql(gateway.log, "SELECT seq, value FROM words WHERE bus = 'line' ORDER BY seq")
    assert bytes(row["value"] for row in rows) == sent and rows[-1]["seq"] == len(sent) - 1
    assert run_json("log", "info", gateway.log)[0]["lost_words"] == 0
    run("log", "verify", gateway.log)


def test_a_new_calibration_takes_effect_under_a_waiting_command(serve, port, device, tmp_path):
    text = commands.config(port)
    gateway = commands.wait_for_values(serve(text))
    client = gateway.connect()
    client.call("parameter.subscribe", patterns=["plc.pressure"])
    fire = dict(command="plc.fire", arguments=dict(charge=1))
    confirmation = gateway.call("command.preview", **fire)["confirmation"]
    gateway.call("command.send", command="plc.vent", id="unapproved", wait=False)
    with busy_bus(device):
        gateway.call("command.send", id="waiting", wait=False, **ONE_VOLT)
        event = reload(gateway, tmp_path / "config.yaml", text.replace("[0, 40]", "[0, 10]"))
    assert "1 run on, 0 were closed" in event["text"]
    assert outcome(gateway, "waiting")["state"] == "completed"
    assert outcome(gateway, "unapproved")["reason"] == "not sent: the configuration was reloaded"
    with pytest.raises(Refused, match="confirmation"):
        client.call("command.send", confirmation=confirmation, **fire)
    assert next(s["value"] for s in client.stream("samples") if s["value"] != 20) == 5
    assert device.commands() == [ONE_VOLT_PACKET]


def test_a_changed_bus_is_opened_anew_and_stays_stopped(serve, port, device, tmp_path):
    gateway = serve(artp.config(artp.serial(port.path)))
    gateway.call("schedule.stop", bus="plc")
    event = reload(gateway, tmp_path / "config.yaml",
                   artp.config(artp.serial(port.path), "timeout: 5s, revision: 1"))
    assert "0 run on, 1 were closed and 1 opened" in event["text"]
    assert gateway.bus()["schedule_stopped"] and gateway.bus()["words"]["tx"] == 0
    gateway.call("schedule.start", bus="plc")
    eventually(lambda: b"-jnjo02o02\r" in device.packets)


def test_a_bad_file_leaves_the_old_one_running(serve, port, device, tmp_path):
    text = artp.config(artp.serial(port.path))
    gateway = serve(text)
    event = reload(gateway, tmp_path / "config.yaml", text.replace("unit:", "unti:"))
    assert (event["name"], event["severity"]) == ("config.rejected", "error")
    assert 'config.yaml:13:9: tank_pressure: unknown key "unti"' in event["text"]
    polls = len(device.packets)
    eventually(lambda: len(device.packets) > polls)
    assert reload(gateway, tmp_path / "config.yaml", text)["name"] == "config.reloaded"


@contextlib.contextmanager
def endless_queries(gateway):
    """Some are always waiting. Gives the number of samples in each answer."""
    client, done, counts = gateway.connect(), threading.Event(), []

    def query():
        for asked in itertools.takewhile(lambda _: not done.is_set(), itertools.count()):
            client.begin("history.get", name="plc.tank_pressure")
            if asked >= 24:
                counts.append(len(client.result()["samples"]))

    with ThreadPoolExecutor() as pool:
        querying = pool.submit(query)
        try:
            yield counts
        finally:
            done.set()
        querying.result()


def test_queries_outlive_the_configuration_that_they_began_under(serve, tmp_path):
    gateway = serve(RACK.read_text())
    with endless_queries(gateway) as counts:
        for _ in range(5):
            event = reload(gateway, tmp_path / "config.yaml", RACK.read_text())
            assert event["name"] == "config.reloaded"
            before = max(counts, default=0)
            eventually(lambda: max(counts, default=0) > before)


@pytest.mark.plain_only
def test_old_configurations_are_freed_while_queries_never_pause(serve, tmp_path):
    text, sizes = RACK.read_text() + "#" * 2**22 + "\n", []
    gateway = serve(text)
    with endless_queries(gateway):
        for _ in range(30):
            assert reload(gateway, tmp_path / "config.yaml", text)["name"] == "config.reloaded"
            sizes.append(gateway.resident_mib())
    # Each one that was kept would add its 4 MiB of text.
    assert min(sizes[-5:]) - min(sizes[5:10]) < 40


def make_pair(folder, *key_options):
    subprocess.run(["openssl", "req", "-x509", "-nodes", "-subj", "/CN=rack", "-addext",
                    "subjectAltName=IP:127.0.0.1", "-keyout", folder / "key.pem", "-out",
                    folder / "cert.pem", "-newkey", *key_options], check=True, capture_output=True)
    return (folder / "cert.pem").read_text()


def test_the_certificate_is_renewed_even_with_another_kind_of_key(start):
    gateway = start("serve", RACK)
    client = gateway.connect()

    def shown():
        return ssl.get_server_certificate((gateway.host, gateway.port))

    for key_options in ["rsa:2048"], ["ec", "-pkeyopt", "ec_paramgen_curve:P-384"]:
        renewed = make_pair(gateway.certificate.parent, *key_options)
        gateway.process.send_signal(signal.SIGHUP)
        eventually(lambda: shown() == renewed)
        assert gateway.cli("status")[0]["mode"] == "live"
    make_pair(gateway.certificate.parent, "rsa:2048")
    gateway.certificate.write_text(renewed)
    gateway.process.send_signal(signal.SIGHUP)
    eventually(lambda: "certificate.rejected" in gateway.events())
    assert shown() == renewed and client.call("gateway.status")["mode"] == "live"


def test_a_stop_during_a_reload_is_clean(start):
    gateway = start("serve", RACK)
    gateway.call("gateway.status")
    gateway.process.send_signal(signal.SIGHUP)
    gateway.process.send_signal(signal.SIGTERM)
    assert gateway.process.wait(30) == 0
    run("log", "verify", gateway.log)
