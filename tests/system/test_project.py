"""The sources, the schemas and the docs agree with each other."""
import json
import re

from support import schema
from support.gateway import ROOT, run, run_json

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LIBRARIES = dict(uv="libuv", jansson="Jansson", sqlite3="SQLite", sqlite3ext="SQLite",
                 yaml="libyaml", zstd="zstd", libwebsockets="libwebsockets", openssl="OpenSSL",
                 systemd="libsystemd", nats="libnats")


def sources(*folders):
    return [path for folder in folders for path in (ROOT / folder).rglob("*.[ch]")]


def test_folders_use_only_what_the_architecture_allows():
    table = (ROOT / "docs/architecture.md").read_text().split("## Folders")[1].split("\n## ")[0]
    allowed = {folder: set(re.findall(r"[\w/]+", uses)) | {folder}
               for folder, uses in re.findall(r"^\| `([\w/]+/)` \|.*\|(.*)\|$", table, re.M)}

    def row_of(path):
        return max((row for row in allowed if path.startswith(row)), key=len)

    breaches = set()
    for path in sources("protocols", "adapters", "daemon"):
        row, text = row_of(str(path.relative_to(ROOT))), path.read_text()
        used = {row_of(header) for header in re.findall(r'#include "([^"]+)"', text)}
        used |= {LIBRARIES.get(header) for header in re.findall(r"#include <(\w+)", text)} - {None}
        names = allowed[row] | {f"daemon/{name}" for name in allowed[row]}
        if row.startswith("daemon/"):
            names |= {"protocols/", "daemon/", "daemon/support/", "Jansson", "libuv"}
        breaches |= {(row, name) for name in used - names}
    assert breaches == set()


def test_the_daemon_and_the_dashboard_name_no_protocol():
    names = "|".join(protocol["name"] for protocol in run_json("protocols"))
    pattern = re.compile(rf"(?<![a-z-])({names})(?![a-z])", re.I)
    assert [path for path in [*sources("daemon"), *(ROOT / "web/src").rglob("*.*")]
            if pattern.search(path.read_text())] == []


def test_the_committed_schemas_are_current_and_whole():
    for name, file in ("api", "openrpc.json"), ("config", "config.json"):
        assert json.loads(run("schema", name).stdout) == \
            json.loads((ROOT / "schema" / file).read_text()), "./run format writes it anew"
    assert [name for name, method in schema.methods().items()
            if not method["summary"] or not method["result"]["schema"]] == []


def anchors(page):
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
            for title in re.findall(r"^#+ (.*)$", text, re.M)}


def test_links_lead_somewhere_and_the_readme_has_every_page():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
    assert broken == []
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_docs_commands_and_options_exist_and_each_command_is_listed():
    helps = {name: run(*name.split(), "--help").stdout
             for name in re.findall(r"^  ([a-z]+(?: [a-z]+)?)  ", run("--help").stdout, re.M)}
    listing = (ROOT / "docs/cli.md").read_text()
    assert [name for name in helps
            if not re.search(r"`{}[^|]*\b{}\b".format(*(name.split() + [""])), listing)] == []
    for page in PAGES:
        code = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.S))
        for line in re.findall(r"^(?:sudo |build/)?busgate (.*)$", code, re.M):
            words = re.split(r"[#|>\"']", line)[0].split()
            name = " ".join(words[:2]) if " ".join(words[:2]) in helps else words[0]
            assert name in helps, (page.name, line)
            for option in (word for word in words if word.startswith("--")):
                assert f"  {option} " in helps[name], (page.name, line)
