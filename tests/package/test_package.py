"""`meson install` and `./run package`, from a clone that is gone before anything is run."""
import os
import shutil
import subprocess

import pytest

from support import gateway as gateways
from support.gateway import ROOT, eventually


def output(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    clone = folder / "clone"
    if (ROOT / ".git").exists():
        output("git", "-c", "safe.directory=*", "clone", "--quiet", ROOT, clone)
    else:
        shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns("build", "node_modules"))
    output("./run", "package", cwd=clone)
    output("meson", "install", "-C", "build/package", "--destdir", folder / "installed", cwd=clone)
    [package] = (clone / "build").glob("busgate_*.deb")
    package.rename(folder / "busgate.deb")
    shutil.rmtree(clone)
    return folder


def dpkg(root, *arguments):
    return output("fakeroot", "dpkg", f"--root={root}", f"--log={root}/dpkg.log",
                  "--force-depends", "--force-script-chrootless", *arguments,
                  env={**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})


@pytest.fixture
def root(built, tmp_path):
    root = tmp_path / "root"
    for folder in "var/lib/dpkg/info", "var/lib/dpkg/updates":
        (root / folder).mkdir(parents=True)
    (root / "var/lib/dpkg/status").touch()
    dpkg(root, "--install", built / "busgate.deb")
    return root


def serve_demo(root, start, monkeypatch, state="state"):
    monkeypatch.setattr(gateways, "BINARY", str(root / "usr/bin/busgate"))
    examples = root / "usr/share/busgate/examples"
    gateway = start("serve", examples / "demo.yaml", state=state)
    eventually(lambda: gateway.value("plc.tank_pressure")["quality"] == "good")
    for path, mark in ("/", b"/app.js"), ("/app.js", b"command.send"):
        assert mark in gateway.request("GET", path, headers=gateway.bearer).body
    gateway.cli("procedure", examples / "procedures/checkout.yaml", "--dry-run")
    return gateway


def test_what_meson_installs_serves_the_demo(built, start, monkeypatch):
    serve_demo(built / "installed", start, monkeypatch)
    assert not (built / "installed/etc").exists()


def test_the_package_serves_the_demo_and_leaves_its_log_behind(root, start, monkeypatch):
    assert "busgate:x:" in (root / "etc/passwd").read_text()
    assert "/usr/share/busgate/examples/demo.yaml" in \
        (root / "etc/busgate/busgate.yaml").read_text()
    gateway = serve_demo(root, start, monkeypatch, "root/var/lib/busgate")
    gateway.stop()
    [extension] = root.glob("usr/lib/*/busgate/busgate.so")
    files = sorted(gateway.log.glob("*.sqlite"))
    assert int(output("sqlite3", files[0], f".load {extension}", "SELECT count(*) FROM words")) > 0
    dpkg(root, "--purge", "busgate")
    assert not (root / "usr/bin/busgate").exists()
    assert sorted(gateway.log.glob("*.sqlite")) == files


def test_the_package_depends_on_every_library_that_it_loads(built, root):
    depends = {entry.split()[0] for entry in
               output("dpkg-deb", "--field", built / "busgate.deb", "Depends").split(",")}
    needed = [line.split()[1] for line in output("objdump", "-p", root / "usr/bin/busgate")
              .splitlines() if "NEEDED" in line]
    assert len(needed) > 5 and "libwebsockets-evlib-uv" in depends
    for library in needed:
        assert output("dpkg", "--search", f"*-linux-gnu*/{library}").split(":")[0] in depends


def test_the_unit_is_sound_and_confined(root, tmp_path):
    unit = tmp_path / "busgate.service"
    unit.write_text((root / "usr/lib/systemd/system/busgate.service").read_text()
                    .replace("=/usr/bin/", f"={root}/usr/bin/"))
    assert output("systemd-analyze", "verify", "--man=no", unit) == ""
    output("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_the_man_page_and_the_completion_know_the_commands(root):
    page = output("zcat", root / "usr/share/man/man1/busgate.1.gz")
    text = output("groff", "-ww", "-man", "-Tascii", "-P-cbou", input=page)
    assert "busgate log export" in text and "--token-file FILE" in text and "warning" not in text

    def complete(*words):
        return output("bash", "-c", f"""
            . {root}/usr/share/bash-completion/completions/busgate
            COMP_WORDS=({root}/usr/bin/busgate "$@") COMP_CWORD=$#
            _busgate && echo "${{COMPREPLY[@]}}" """, "bash", *words).split()

    assert complete("ser") == ["serve"]
    assert complete("log", "ver") == ["verify"]
    assert complete("token", "create", "--ex") == ["--expires"]
    assert complete("send", "plc.open_valve", "--dr") == ["--dry-run"]
