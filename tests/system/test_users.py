"""Users, passwords and tokens."""
import hashlib
import json

import pytest
import websockets

from support.client import Refused
from support.gateway import RACK, eventually, run, sql
from support.users import add_user, audit, bearer, connect_as, cookie_of, log_in

PASSWORD = "corréct horse&= +%"


@pytest.fixture
def gateway(start):
    return start("serve", RACK)


def assert_closed(client):
    with pytest.raises(websockets.ConnectionClosed) as closed:
        while True:
            client.receive()
    assert closed.value.code == 1008


def test_only_hashes_are_stored_and_they_outlast_a_restart(gateway, start):
    token = add_user(gateway, "ada", "operator", password=PASSWORD)
    gateway.stop()
    path = gateway.state / "users.json"
    assert path.stat().st_mode & 0o777 == 0o600
    for file in filter(lambda file: file.is_file(), gateway.state.rglob("*")):
        assert token[-64:].encode() not in file.read_bytes()
        assert PASSWORD.encode() not in file.read_bytes()
    stored = json.loads(path.read_text())
    [entry] = stored["tokens"].values()
    assert entry["sha256"] == hashlib.sha256(token.encode()).hexdigest()
    _, n, r, p, salt, key = stored["users"]["ada"]["password"].split("$")
    assert key == hashlib.scrypt(PASSWORD.encode(), salt=salt.encode(), n=int(n), r=int(r),
                                 p=int(p), dklen=32).hex()

    gateway = start("serve", RACK)
    assert gateway.connect(bearer(token)).call("session.get")["role"] == "operator"
    response = log_in(gateway, user="ada", password=PASSWORD)
    assert {"Secure", "HttpOnly", "SameSite=Strict"} <= set(response.headers["Set-Cookie"]
                                                            .split("; "))
    assert gateway.connect(cookie_of(response)).call("gateway.status")["user"] == "ada"


def test_wrong_logins_look_alike_and_are_limited(gateway):
    add_user(gateway, "ada", "viewer", password=PASSWORD)
    add_user(gateway, "script", "viewer")
    wrong = log_in(gateway, user="ada", password="wrong")
    assert wrong.status == 401
    for form in dict(user="nobody", password=PASSWORD), dict(user="script", password=""):
        assert log_in(gateway, **form).body == wrong.body
    limited = eventually(lambda: (r := log_in(gateway, user="ada", password="wrong")).status == 429
                         and r)
    assert 1 <= int(limited.headers["Retry-After"]) <= 12
    eventually(lambda: log_in(gateway, token="wrong").status == 429)
    assert log_in(gateway, token=gateway.token).status == 303
    records = audit(gateway)
    assert "ada gave a wrong password from 127.0.0.1" in records
    assert not any("nobody" in text for text in records)


def test_revoking_a_token_ends_its_connections_and_sessions(gateway):
    token = add_user(gateway, "ada", "viewer")
    other = gateway.call("token.create", user="ada", label="kept")["token"]
    client, kept = gateway.connect(bearer(token)), gateway.connect(bearer(other))
    link, unused_link = (client.call("login.create")["path"] for _ in range(2))
    cookie = cookie_of(gateway.request("GET", link))
    browser = gateway.connect(cookie)
    gateway.cli("token", "revoke", token.split("_")[1])
    assert_closed(client)
    assert_closed(browser)
    assert gateway.request("GET", unused_link).status == 401
    for headers in bearer(token), cookie:
        assert gateway.request("POST", "/api/v1", "{}", headers).status == 401
    assert kept.call("session.get")["name"] == "ada"
    assert [entry["label"] for entry in gateway.cli("token", "list")] == ["kept"]


def test_a_token_expires_with_its_connection(gateway):
    gateway.call("user.add", name="ada", role="viewer")
    [made] = gateway.cli("token", "create", "ada", "--expires", "4s")
    assert int(made["expires"]) - int(made["created"]) == 4 * 10**9
    assert_closed(gateway.connect(bearer(made["token"])))
    assert gateway.request("POST", "/api/v1", "{}", bearer(made["token"])).status == 401
    assert gateway.cli("token", "list")[0]["expired"]


def test_a_changed_user_must_connect_again_and_a_removed_one_cannot(gateway):
    token = add_user(gateway, "ada", "admin")
    client = gateway.connect(bearer(token))
    gateway.cli("user", "set", "ada", "--role", "viewer", "--buses", "power")
    assert_closed(client)
    client = gateway.connect(bearer(token))
    assert client.call("session.get") == dict(name="ada", role="viewer", buses=["power"],
                                              has_password=False)
    gateway.connect().begin("user.update", name="ada", role="viewer", buses=None)
    assert_closed(client)
    assert gateway.cli("user", "list")[1]["buses"] == ["power"]
    client = gateway.connect(bearer(token))
    gateway.cli("user", "remove", "ada")
    assert_closed(client)
    gateway.cli("user", "add", "ada", "--role", "admin")
    assert gateway.request("POST", "/api/v1", "{}", bearer(token)).status == 401
    gateway.stop()
    texts = [row["text"] for row in sql(gateway.log, "SELECT text FROM events")]
    assert 'admin changed ada: viewer of ["power"]' in texts and "admin removed ada" in texts


def test_a_user_of_one_bus_sees_no_other(gateway):
    client = connect_as(gateway, "ada", "admin", buses=["power"])
    assert [bus["name"] for bus in client.call("gateway.status")["buses"]] == ["power"]
    assert {p["bus"] for p in client.call("parameter.list")["parameters"]} == {"power"}
    assert {event["bus"] for event in client.call("event.list")["events"]} == {None, "power"}
    for method, params in [
            ("parameter.get", dict(names=["plc.tank_pressure"])),
            ("expression.evaluate", dict(expression="plc.tank_pressure > 0")),
            ("word.subscribe", dict(bus="plc")), ("message.subscribe", dict(bus="plc")),
            ("command.send", dict(bus="plc", operation="read")), ("bus.inhibit", dict(bus="plc")),
            ("user.add", dict(name="eve", role="admin")), ("token.create", dict(user="admin"))]:
        with pytest.raises(Refused, match="not one of|not for users|unknown parameter|may not"):
            client.call(method, **params)
    client.call("parameter.subscribe", patterns=["*"])
    samples = client.stream("samples")
    assert {next(samples)["name"].split(".")[0] for _ in range(8)} == {"power"}


def test_passwords_from_the_command_line(gateway, tmp_path):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbf" + PASSWORD.encode() + b"\r\n")
    gateway.cli("user", "add", "ada", "--role", "viewer", "--password-file", tmp_path / "password")
    browser = gateway.connect(cookie_of(log_in(gateway, user="ada", password=PASSWORD)))
    (tmp_path / "token").write_text(gateway.cli("token", "create", "ada")[0]["token"])
    own = "user", "password", "--state", gateway.state, "--token-file", tmp_path / "token"
    assert "not the password" in run(*own, stdin=b"wrong\nnew secret\nnew secret\n",
                                     status=1).stderr
    assert "differ" in run(*own, stdin=f"{PASSWORD}\nnew secret\nother\n".encode(), status=2).stderr
    run(*own, stdin=f"{PASSWORD}\nnew secret\nnew secret\n".encode())
    assert_closed(browser)
    assert log_in(gateway, user="ada", password=PASSWORD).status == 401
    assert log_in(gateway, user="ada", password="new secret").status == 303


def test_wrong_changes_are_refused_with_their_cause(gateway):
    gateway.call("user.add", name="ada", role="viewer")
    client = gateway.connect()
    for method, params, cause in [
            ("user.add", dict(name="Ada", role="viewer"), "a user ada already"),
            ("user.add", dict(name="<b>", role="viewer"), "is no name"),
            ("user.add", dict(name="bob", role="viewer", password="short"), "at least 8"),
            ("user.add", dict(name="bob", role="viewer", buses=["plcc"]), 'did you mean "plc"'),
            ("user.update", dict(name="admin", role="viewer"), "always an admin"),
            ("user.update", dict(name="adda", role="viewer"), 'did you mean "ada"'),
            ("user.remove", dict(name="admin"), "cannot be removed"),
            ("token.revoke", dict(id="0" * 12), "no token")]:
        with pytest.raises(Refused, match=cause):
            client.call(method, **params)
    assert [user["name"] for user in gateway.cli("user", "list")] == ["admin", "ada"]


@pytest.mark.parametrize("content, cause", [('{"version": 2}', "has format 2"), ("{", "json:1:1")])
def test_a_users_file_that_cannot_be_read_is_left_alone(tmp_path, content, cause):
    (tmp_path / "users.json").write_text(content)
    assert cause in run("serve", RACK, "--state", tmp_path, "--listen", "127.0.0.1:0",
                        status=1).stderr
    assert (tmp_path / "users.json").read_text() == content
