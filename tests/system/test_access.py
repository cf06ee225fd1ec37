"""TLS, tokens, sessions and origins."""
import json
import socket
import ssl
import stat
import subprocess

import pytest
import websockets

from support import artp
from support.gateway import RACK, read_line, run, run_json

STATUS = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "gateway.status"})


@pytest.fixture
def gateway(start):
    return start("serve", RACK, "--login-link")


def upgrade_status(gateway, headers, **options):
    with pytest.raises(websockets.InvalidStatusCode) as refusal:
        gateway.connect(headers, **options)
    return refusal.value.status_code


def cookie_of(response):
    assert (response.status, response.headers["Location"]) == (303, "/")
    return {"Cookie": "other=1; " + response.headers["Set-Cookie"].split(";")[0]}


def make_pair(folder, name):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", f"/CN={name}", "-addext",
                    f"subjectAltName=DNS:{name}", "-keyout", folder / f"{name}.key", "-out",
                    folder / f"{name}.pem"], check=True, capture_output=True)
    return folder / f"{name}.pem"


def test_without_a_token_nothing_can_be_read_or_sent(serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    command = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "command.send",
                          "params": artp.WRITE})
    wrong = [{}, {"Cookie": f"__Host-busgate-{gateway.port}={gateway.token}"},
             {"Cookie": f"__Host-busgate-{gateway.port}="}]
    wrong += [{"Authorization": value} for value in (
        "Bearer", "Bearer ", "Bearer " + "0" * 64, "Bearer " + gateway.token[:-1], gateway.token,
        "Bearer " + gateway.token + "0", "Bearer " + gateway.token + " " + "0" * 2000)]
    for headers in wrong:
        assert upgrade_status(gateway, headers) == 401
        assert gateway.request("POST", "/api/v1", command, headers).status == 401
        for path in "/app.js", "/api/v1", "/metrics", f"/api/v1?token={gateway.token}":
            assert gateway.request("GET", path, headers=headers).status == 401
        assert gateway.request("GET", "/", headers=headers).headers["Location"] == "/login"
    assert upgrade_status(gateway, {}, subprotocols=["busgate"]) == 401
    assert upgrade_status(gateway, {}, path="/healthz") == 401
    assert device.heard == b""

    assert gateway.request("GET", "/healthz").body == b"ok\n"
    assert b"completed" in gateway.request("POST", "/api/v1", command, gateway.bearer).body
    assert device.heard == artp.COMMAND


def test_only_the_dashboard_files_are_served(gateway):
    for path in "/admin.token", "/../admin.token", "/tls/key.pem", "/%2e%2e/%2e%2e/etc/passwd":
        assert gateway.request("GET", path, headers=gateway.bearer).status in (403, 404)
    page = gateway.request("GET", "/", headers=gateway.bearer)
    assert b"/app.js" in page.body
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]


def test_a_foreign_origin_is_refused(serve):
    gateway = serve(RACK.read_text() + "server: {origins: [https://console.example]}\n")
    for origin in ("https://evil.example", "null", gateway.url.replace("https", "http"),
                   gateway.url + "0", gateway.url + "." + "a" * 1000):
        headers = {**gateway.bearer, "Origin": origin}
        assert upgrade_status(gateway, headers) == 403
        assert gateway.request("POST", "/api/v1", STATUS, headers).status == 403
        assert gateway.request("POST", "/login", f"token={gateway.token}", headers).status == 403
    for origin in gateway.url, "https://console.example":
        assert gateway.connect(origin=origin).call("gateway.status")["mode"] == "live"


def test_a_login_link_works_once(gateway):
    links = [read_line(gateway.process.stdout).split()[-1], gateway.cli("login")[0]["url"]]
    for link in links:
        path = link.removeprefix(gateway.url)
        assert gateway.request("GET", path[:-1]).status == 401
        response = gateway.request("GET", path)
        assert {"Secure", "HttpOnly", "SameSite=Strict"} <= \
            set(response.headers["Set-Cookie"].split("; "))
        assert gateway.connect(cookie_of(response)).call("gateway.status")["user"] == "admin"
        again = gateway.request("GET", path)
        assert again.status == 401 and "Set-Cookie" not in again.headers


def test_logging_out_ends_the_session_and_its_sockets(gateway):
    for body in "", "token=", "token=wrong", "token=%zz", "token=" + "a" * 5000:
        assert gateway.request("POST", "/login", body).status == 401
    cookie = cookie_of(gateway.request("POST", "/login", f"token={gateway.token}"))
    client = gateway.connect(cookie)
    assert gateway.request("POST", "/logout", "", cookie).status == 303
    with pytest.raises(websockets.ConnectionClosed, match="session has ended"):
        client.call("gateway.status")
    assert upgrade_status(gateway, cookie) == 401


def test_secrets_are_private_and_kept(gateway, start):
    for name in "admin.token", "tls/key.pem":
        assert stat.S_IMODE((gateway.state / name).stat().st_mode) == 0o600
    certificate = gateway.certificate.read_bytes()
    gateway.stop()
    assert start("serve", RACK).token == gateway.token
    assert gateway.certificate.read_bytes() == certificate


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tls_is_1_2_or_later_even_where_the_system_allows_less(start, tmp_path):
    (tmp_path / "openssl.cnf").write_text(
        "openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n"
        "[c]\nMinProtocol = TLSv1\nCipherString = ALL:@SECLEVEL=0\n")
    gateway = start("serve", RACK, env={"OPENSSL_CONF": str(tmp_path / "openssl.cnf")})

    def handshake(version):
        context = gateway.tls()
        context.set_ciphers("ALL:@SECLEVEL=0")
        context.set_alpn_protocols(["h2", "http/1.1"])
        context.minimum_version = context.maximum_version = version
        with socket.create_connection((gateway.host, gateway.port)) as plain:
            with context.wrap_socket(plain, server_hostname="localhost") as secure:
                return secure.version(), secure.selected_alpn_protocol()

    assert handshake(ssl.TLSVersion.TLSv1_2) == ("TLSv1.2", "http/1.1")
    assert handshake(ssl.TLSVersion.TLSv1_3) == ("TLSv1.3", "http/1.1")
    for version in ssl.TLSVersion.TLSv1, ssl.TLSVersion.TLSv1_1:
        with pytest.raises(ssl.SSLError, match="PROTOCOL_VERSION"):
            handshake(version)


def test_there_is_no_plaintext_and_no_other_upgrade(gateway):
    with socket.create_connection((gateway.host, gateway.port), timeout=30) as plain:
        plain.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        try:
            assert b"HTTP" not in plain.recv(100)
        except ConnectionResetError:
            pass
    h2c = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}
    assert gateway.request("GET", "/api/v1", headers=h2c).status == 400


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "127.0.0.3", "[::1]"])
def test_only_the_given_address_is_bound(start, host):
    if host == "[::1]" and not has_ipv6():
        pytest.skip("this machine has no IPv6 loopback")
    gateway = start("serve", RACK, listen=f"{host}:0")
    assert gateway.call("gateway.status")["mode"] == "live"
    assert gateway.cli("status")[0]["mode"] == "live"
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", gateway.port))


def test_a_taken_port_or_state_folder_is_refused(gateway, tmp_path):
    assert "Address already in use" in run("serve", RACK, "--state", tmp_path / "other", "--listen",
                                           f"127.0.0.1:{gateway.port}", status=1).stderr
    assert "in use by another busgate" in \
        run("serve", RACK, "--state", gateway.state, "--listen", "127.0.0.1:0", status=1).stderr
    assert gateway.cli("status")[0]["mode"] == "live"


def test_the_cli_verifies_the_daemon(gateway, tmp_path):
    remote = ["status", "--url", gateway.url, "--token-file", gateway.state / "admin.token"]
    assert run_json(*remote, "--ca", gateway.certificate)[0]["mode"] == "live"
    assert "not trusted" in run(*remote, status=1).stderr
    assert "not trusted" in run(*remote, "--ca", make_pair(tmp_path, "other"), status=1).stderr
    (tmp_path / "wrong").write_text("0" * 64)
    assert "token was refused" in \
        run("status", "--state", gateway.state, "--token-file", tmp_path / "wrong", status=1).stderr
    gateway.certificate.write_bytes((tmp_path / "other.pem").read_bytes())
    assert "not trusted" in run("status", "--state", gateway.state, status=1).stderr


def test_a_certificate_of_the_users_own(serve, write_config, tmp_path):
    certificate = make_pair(tmp_path, "rack.example")
    make_pair(tmp_path, "other")
    config = RACK.read_text() + "server: {certificate: rack.example.pem, key: rack.example.key}\n"
    gateway = serve(config)
    assert gateway.cli("status")[0]["mode"] == "live"
    assert "mismatch" in run("status", "--state", gateway.state, "--ca", certificate,
                             status=1).stderr
    mismatched = write_config(config.replace("rack.example.key", "other.key"))
    assert "is not the key of" in run("serve", mismatched, "--state", tmp_path / "second",
                                      "--listen", "127.0.0.1:0", status=1).stderr
