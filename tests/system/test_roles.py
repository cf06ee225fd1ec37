"""Every method with every role."""
import pytest

from support import schema
from support.client import Refused
from support.gateway import RACK, ROOT
from support.users import connect_as

FORBIDDEN = -32001
ROLES = ["viewer", "operator", "admin"]

# Written out, so that a new method must be placed here by somebody who has thought about it.
LEAST_ROLE = {
    "viewer": """
        alarm.list alarm.subscribe bus.list command.get command.list command.recent
        command.subscribe event.list event.subscribe expression.evaluate gateway.status
        history.commands history.events history.get history.messages history.words
        log.marks log.status replay.close replay.open replay.pause replay.resume replay.seek
        replay.speed replay.status replay.step
        login.create message.subscribe parameter.get parameter.list parameter.subscribe
        password.change protocol.list rpc.discover schedule.get session.get subscription.cancel
        terminal.list view.get view.list word.describe word.subscribe""",
    "operator": """
        alarm.acknowledge alarm.shelve alarm.unshelve bus.control bus.inhibit bus.permit
        bus.release bus.switch command.approve command.cancel command.preview command.send
        log.mark log.unmark schedule.start schedule.stop view.delete view.save""",
    "admin": """
        token.create token.list token.revoke user.add user.list user.remove user.update""",
}


def test_the_document_gives_each_methods_role():
    assert {name: method["x-role"] for name, method in schema.methods().items()} == \
        {name: role for role, names in LEAST_ROLE.items() for name in names.split()}


@pytest.mark.parametrize("role", ROLES)
def test_a_role_gets_to_its_methods_and_no_others(start, role):
    gateway = start("serve", RACK)
    client = connect_as(gateway, "ada", role)
    forbidden = set()
    for name in schema.methods():
        try:
            client.call(name, **dict(command="plc.none") if name == "command.send" else {})
        except Refused as refusal:
            forbidden |= {name} if refusal.code == FORBIDDEN else set()
    assert forbidden == {name for higher in ROLES[ROLES.index(role) + 1:]
                         for name in LEAST_ROLE[higher].split()}


def test_an_operator_may_inject_a_fault_but_not_write_a_cards_memory(start):
    gateway = start("serve", ROOT / "config" / "gdb.yaml")
    operator = connect_as(gateway, "ada", "operator")
    poke = dict(bus="gdb", operation="poke", arguments=dict(offset=0x100000, data=[1]))
    with pytest.raises(Refused, match="they are for admins"):
        operator.call("command.send", **poke)
    assert gateway.call("command.preview", **poke)["refusal"] is None
    assert operator.call("command.send", bus="gdb", operation="fault",
                         arguments=dict(terminal=12, error="parity"))["state"] == "completed"
