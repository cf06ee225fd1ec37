"""How a gateway logs in to NATS, whom it trusts, and what its configuration may say."""
import base64
import binascii
import contextlib
import json
import signal
import subprocess

import pytest

from support.gateway import RACK, eventually, run
from support.nats import Cluster, forward_status, make_certificate, wait_until_level

CONFIG = RACK.read_text()
NO_PASSWORD = dict(user=None, password_file=None)


@pytest.fixture
def cluster_of(tmp_path, cleanup):
    return lambda **settings: cleanup.enter_context(
        contextlib.closing(Cluster(tmp_path / "nats", **settings)))


def wait_for_refusal(rack, text):
    eventually(lambda: text in forward_status(rack)["detail"])
    assert forward_status(rack)["state"] == "down"


def test_a_wrong_password_is_reported_and_a_new_one_taken_up(cluster_of, serve, tmp_path):
    cluster = cluster_of().start()
    rack = serve(cluster.rack("east", CONFIG, dict(password_file="secret")))
    wait_for_refusal(rack, f"{tmp_path}/secret: No such file")
    for secret, refusal in ("wrong", "Authorization Violation"), ('a"b', "cannot send a quote"):
        (tmp_path / "secret").write_text(secret)
        wait_for_refusal(rack, refusal)
    assert rack.value("plc.tank_pressure")["value"] > 0
    (tmp_path / "secret").write_text(cluster.password + "\r\n")
    rack.process.send_signal(signal.SIGHUP)
    eventually(lambda: "forward.up" in rack.events())
    assert cluster.password not in rack.stderr()


def test_a_server_of_another_authority_is_refused(cluster_of, serve, tmp_path):
    cluster = cluster_of().start()
    ca, _ = make_certificate(tmp_path, "other")
    wait_for_refusal(serve(cluster.rack("east", CONFIG, dict(ca=ca))), "self-signed certificate")


def test_a_certificate_for_another_address_is_refused(cluster_of, serve):
    cluster = cluster_of(names="DNS:elsewhere.invalid").start()
    wait_for_refusal(serve(cluster.rack("east", CONFIG)), "mismatch")


def test_a_server_without_tls_is_refused(cluster_of, serve):
    cluster = cluster_of()
    path = cluster.folder / "n0.conf"
    path.write_text(json.dumps({key: value for key, value in json.loads(path.read_text()).items()
                                if key != "tls"}, indent=1))
    wait_for_refusal(serve(cluster.start().rack("east", CONFIG)), "Secure Connection not")


def test_a_token_and_a_client_certificate(cluster_of, serve, tmp_path):
    certificate, key = make_certificate(tmp_path, "east")
    (tmp_path / "token").write_text("sesame\n")
    cluster = cluster_of(tls=dict(ca_file=certificate, verify=True),
                         authorization=dict(token="sesame")).start()
    wait_until_level(serve(cluster.rack("east", CONFIG, dict(
        NO_PASSWORD, token_file="token", certificate=certificate, key=key))))


def test_the_documented_permissions_suffice_and_hold(cluster_of, serve, start, write_config):
    def user(name, *subjects):
        return dict(user=name, password="sesame",
                    permissions=dict(publish=list(subjects), subscribe=["_INBOX.>"]))
    write_config("sesame", "secret")
    cluster = cluster_of(authorization=dict(users=[
        user("east", "busgate.east.>", "$JS.API.STREAM.INFO.*", "$JS.API.STREAM.CREATE.*",
             "$JS.API.STREAM.MSG.GET.BUSGATE_LOG_east"),
        user("centre", "$JS.API.STREAM.INFO.*", "$JS.API.STREAM.MSG.GET.*",
             "$JS.API.DIRECT.GET.*")])).start()
    racks = [start("serve", write_config(cluster.rack(
        name, CONFIG, dict(user="east", password_file="secret")), f"{name}.yaml"), state=name)
        for name in ("east", "west")]
    wait_until_level(serve(cluster.centre("east", user="centre", password_file="secret")), "east")
    wait_for_refusal(racks[1], 'Permissions Violation for Publish to "busgate.west.')


class Identity:
    """An Ed25519 key as NATS writes it; `kind` is the first letter of its public form."""

    def __init__(self, folder, name, kind):
        self.folder, self.path = folder, folder / f"{name}.der"
        self.path.write_bytes(self.openssl("genpkey", "-algorithm", "ed25519", "-outform", "DER"))
        prefix = (ord(kind) - ord("A")) << 3
        self.public = self.spell(bytes([prefix]) + self.openssl(
            "pkey", "-in", self.path, "-pubout", "-outform", "DER")[-32:])
        self.seed = self.spell(bytes([18 << 3 | prefix >> 5, (prefix & 31) << 3])
                               + self.path.read_bytes()[-32:])

    @staticmethod
    def openssl(*arguments):
        return subprocess.check_output(["openssl", *arguments])

    @staticmethod
    def spell(octets):
        octets += binascii.crc_hqx(octets, 0).to_bytes(2, "little")
        return base64.b32encode(octets).decode().rstrip("=")

    def certify(self, subject, kind, **claims):
        def part(octets):
            return base64.urlsafe_b64encode(octets).decode().rstrip("=")
        text = ".".join(part(json.dumps(each).encode()) for each in (
            dict(typ="JWT", alg="ed25519-nkey"),
            dict(iss=self.public, sub=subject.public, nats=dict(claims, type=kind, version=2))))
        (self.folder / "claims").write_text(text)
        return text + "." + part(self.openssl("pkeyutl", "-sign", "-rawin", "-inkey", self.path,
                                              "-in", self.folder / "claims"))


def test_a_creds_file(cluster_of, serve, tmp_path):
    operator, system, account, user = (Identity(tmp_path, name, kind) for name, kind in zip(
        ["operator", "system", "account", "user"], "OAAU"))
    free = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = dict(free, conn=-1, disk_storage=-1, streams=-1, wildcards=True)
    (tmp_path / "east.creds").write_text("".join(
        f"-----BEGIN {title}-----\n{text}\n------END {title}------\n\n" for title, text in [
            ("NATS USER JWT", account.certify(user, "user", **free)),
            ("USER NKEY SEED", user.seed)]))
    cluster = cluster_of(
        authorization=None, operator=operator.certify(operator, "operator"), resolver="MEMORY",
        system_account=system.public,
        resolver_preload={system.public: operator.certify(system, "account"),
                          account.public: operator.certify(account, "account", limits=limits)})
    wait_until_level(serve(cluster.start().rack("east", CONFIG,
                                                dict(NO_PASSWORD, creds_file="east.creds"))))


WAY = "type: nats, servers: ['127.0.0.1:1'], token_file: token"
FORWARD = f"forward: {{rack: east, adapter: {{{WAY}}}}}"
RACKS = f"racks: {{names: [east], adapter: {{{WAY}}}}}"


@pytest.mark.parametrize("text, message", [
    (FORWARD.replace("'127", "'me:secret@127"), "credentials do not belong here"),
    (FORWARD.replace("'127", "'nats://127"), "write one HOST:PORT"),
    (FORWARD.replace("token_file", "password"), 'unknown key "password"'),
    (FORWARD.replace("token_file", "ca"), "credentials are missing"),
    (FORWARD.replace("token_file", "user"), "user and password_file go together"),
    (FORWARD.replace("east", "'east.>'"), '"east.>" is no name'),
    (FORWARD.replace("nats", "tcp"), "expected {type: nats"),
    (RACKS.replace("east", "east, east"), "east is named twice"),
    (f"{FORWARD}\n{RACKS}", "a centre does not forward"),
    (f"  far: {{protocol: artp, role: monitor, adapter: {{{WAY}}}}}", "racks: {names: [RACK]"),
])
def test_mistakes_in_the_configuration(write_config, text, message):
    path = write_config(CONFIG + text + "\n")
    error = run("check", path, status=2).stderr
    assert message in error and error.startswith(f"{path}:") and "secret" not in error
