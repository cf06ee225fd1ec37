"""An emulated OBDH bus, through the real binary."""
import random

import pytest

from support.gateway import ROOT, eventually, run, run_json, sql

EXAMPLE = ROOT / "config" / "obdh.yaml"
PLATFORM = """
version: 1
buses:
  platform:
    protocol: obdh
    role: controller
    adapter: {type: emulated}
    terminals: [{address: 5, extensions: [1, 3, 4, 6, 7], memory: {pages: 2}}]
"""


@pytest.fixture
def gateway(serve):
    return serve(PLATFORM)


def send(gateway, *arguments, **options):
    return gateway.cli("send", "platform", *arguments, **options)[0]


def test_an_interrogation_and_its_response_are_the_logged_words(gateway):
    def ask(data, **options):
        reply = send(gateway, "interrogate", "terminal=5", f"data={data}", **options)["reply"]
        return [reply[key] for key in ("error", "attention", "report", "data")]

    assert ask("0x61234") == [0, 0, 0, 0x1234]
    assert ask("0x70000", status=1) == [1, 0, 1, 0x8000]
    assert ask("0x02000", status=1) == [1, 0, 3, 0]
    gateway.stop()
    rows = sql(gateway.log, "SELECT channel, width, value FROM words ORDER BY seq LIMIT 2")
    assert [tuple(row.values()) for row in rows] == [(0, 29, 0x5C2469), (1, 21, 0x002468)]


def test_an_image_is_loaded_compared_and_dumped_from_files(gateway, tmp_path):
    image, dump = tmp_path / "image.bin", tmp_path / "dump.bin"
    image.write_bytes(random.Random(1).randbytes(12000))
    place = ["terminal=5", "address=0xF000"]
    result = run("send", "platform", "load_memory", *place, f"data=@{image}", "--progress",
                 "--state", gateway.state)
    assert "%" in result.stderr
    send(gateway, "dump_memory", *place, "count=6000", "--output", dump)
    assert dump.read_bytes() == image.read_bytes()
    block = send(gateway, "read_block", "terminal=5", "page=1", "address=0", "count=500")["reply"]
    assert (block["data"], block["interrogations"]) == (dump.read_bytes()[8192:9192].hex(), 505)
    send(gateway, "semaphore", "terminal=5", "page=1", "address=3", "step=up")
    outcome = send(gateway, "compare_memory", *place, f"data=@{image}", status=1)
    assert outcome["reply"]["first_difference"] == {"page": 1, "address": 3}
    assert outcome["reason"] == "1 of 6000 words differ, the first in page 1 at 0x0003"


@pytest.mark.parametrize("arguments, cause", [
    ("load_memory terminal=5 address=0 data=010203", "no whole 16-bit words"),
    ("load_memory terminal=5 page=32767 address=0xFFFF data=01020304", "past the last page"),
    ("read_block terminal=5 address=0xFFFF count=2", "past its page"),
    ("direct_block from=5 address=0 count=1 to=6,5 to_address=0", "terminal 5 takes part twice"),
    ("rbimode terminal=5 direction=listener bus=response", "listen_to"),
    ("interrogate terminal=5 data=0x80000", "not in the range"),
])
def test_wrong_arguments_send_nothing(gateway, arguments, cause):
    result = run("send", "platform", *arguments.split(), "--state", gateway.state, status=2)
    assert cause in result.stderr
    assert gateway.bus()["counters"]["interrogations"] == 0


def test_a_fault_injected_at_run_time_is_named_and_counted(gateway):
    client = gateway.connect()
    client.call("message.subscribe", bus="platform")
    send(gateway, "fault", "terminal=5", "kind=lost_response", "count=1")
    assert send(gateway, "rt_halt", "terminal=5", status=1)["state"] == "unknown"
    assert send(gateway, "rt_report", "terminal=5")["reply"]["meaning"] == "status 0x4000 HALTED"
    messages = client.stream("messages")
    assert [next(messages)["summary"] for _ in range(2)] == \
        ["terminal 5 RT_HALT: no response", "terminal 5 RT_REPORT: status 0x4000 HALTED"]
    assert gateway.bus()["counters"]["no_response"] == 1


def test_check_refuses_pe2_with_pe7_at_its_place(write_config):
    path = write_config(PLATFORM.replace("[1, 3, 4, 6, 7]", "[2, 7]"))
    assert f"{path}:8:42: extensions: PE2 cannot go together with PE7" in \
        run("check", path, status=2).stderr


def test_the_example_fills_every_slot_and_is_repeatable(tmp_path):
    query = ("SELECT count(*) AS words, sum(channel = 0) AS slots, sum(value * (seq % 97)) AS sum "
             "FROM words")
    for name in "ab":
        run_json("simulate", EXAMPLE, "--seconds", 3, "--log", tmp_path / name)
    first, second = (sql(tmp_path / name, query)[0] for name in "ab")
    assert first == second
    assert first["slots"] in (3 * 16384, 3 * 16384 + 1)


def test_the_examples_commands_visibly_act(start):
    gateway = start("serve", EXAMPLE)
    eventually(lambda: gateway.value("platform.battery_temperature")["quality"] == "good")
    gateway.cli("send", "platform.heater_on")
    gateway.cli("send", "platform.set_wheel_speed", "speed=6000")
    eventually(lambda: gateway.value("platform.wheel_speed")["value"] > 2000)
    eventually(lambda: gateway.value("platform.mission_time")["quality"] == "good")
    time = gateway.value("platform.mission_time")
    assert int(time["time"]) == (time["value"] + 946684800) * 10**9
    assert 20 <= gateway.value("platform.sun_angle")["value"] <= 80
