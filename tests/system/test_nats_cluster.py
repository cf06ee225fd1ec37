"""Three racks and a centre on three NATS nodes, each kind killed in turn."""
import contextlib

import pytest

from support.gateway import RACK, eventually, run_json, sql
from support.nats import Cluster, assert_same_log, wait_for_the_end, wait_until_level

NAMES = ["east", "north", "west"]
# Files roll all the time, so that the kills fall near a roll too.
CONFIG = RACK.read_text() + "log: {roll_age: 3s}\n"


def leader_of(cluster, rack):
    return int(eventually(lambda: cluster.stream(rack).get("cluster", {}).get("leader"))[1:])


@pytest.mark.plain_only
def test_the_centre_gets_each_word_once_and_in_order(serve, start, tmp_path, cleanup):
    cluster = cleanup.enter_context(contextlib.closing(Cluster(tmp_path / "nats", 3))).start()
    for name in NAMES:
        (tmp_path / f"{name}.yaml").write_text(cluster.rack(name, CONFIG))
    racks = {name: start("serve", tmp_path / f"{name}.yaml", state=name) for name in NAMES}
    centre = serve(cluster.centre(*NAMES))

    def go_on():
        for rack in racks.values():
            rack.cli("send", "plc", "read", "box=0", "slot=1", "subslot=0", "register=2")
        for name in NAMES:
            wait_until_level(centre, name)

    go_on()
    assert [cluster.stream(name)["config"]["num_replicas"] for name in NAMES] == [3, 3, 3]

    node = leader_of(cluster, "east")
    cluster.kill(node)
    go_on()
    assert leader_of(cluster, "east") != node
    cluster.start(node)

    racks["north"].kill()
    racks["north"] = start("serve", tmp_path / "north.yaml", state="north")
    go_on()

    centre.kill()
    for rack in racks.values():
        wait_until_level(rack)
    centre = serve(cluster.centre(*NAMES))
    go_on()

    for name, rack in racks.items():
        wait_until_level(rack)
        rack.stop()
        wait_for_the_end(centre, name, rack)
    centre.stop()
    for name, rack in racks.items():
        assert_same_log(centre, name, rack)
    # The centre's own death cost no word. The rack's did, and the centre knows it.
    assert [row["bus"] for row in sql(centre.log, "SELECT bus FROM gaps")] == [
        "north_plc", "north_power"]
    assert run_json("log", "verify", centre.log)[0]["ok"]
    assert not sql(centre.log, "SELECT 1 FROM events WHERE name IN ('rack.lost', 'rack.gap')")
