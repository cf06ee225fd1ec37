"""Included files and CSV parameter lists."""
import codecs
import csv
import io
import re
import shutil

import pytest

from support.gateway import eventually, run, run_json

BUS = """version: 1
buses:
  plc:
    protocol: artp
    role: controller
    adapter: {type: emulated}
    terminals: [{box: 0, slot: 1, subslot: 0, registers: [{register: 2, value: 3}]}]
"""
LISTED = BUS + "    parameter_files: [list.csv]\n"
SAME_IN_YAML = BUS + """    parameters:
      tank:
        {at: {box: 0, slot: 1, subslot: 0, register: 2}, every: 100ms, unit: °C,
         description: 'Tank; 5 €, the "big" one', calibration: {polynomial: [-20, 0.125]},
         limits: {warning: [-1.5, 30.125], critical: [null, 1250.5], persistence: 3}}
      valve:
        {at: {box: 0, slot: 1, subslot: 0, register: 16}, every: 1500ms, bits: {shift: 2, width: 1},
         calibration: {states: {0: SHUT, 1: wide open}}, limits: {expected: [SHUT]}}
      level:
        {at: {box: 0, slot: 1, subslot: 0, register: 3}, bits: {width: 12}, type: signed,
         calibration: {points: [[0, 0.5], [100, 7]]}}
      most: {expression: "max(tank, level)"}
"""
HEADER = ["name", "box", "slot", "subslot", "register", "every", "unit", "description", "shift",
          "width", "type", "polynomial", "points", "states", "warning_low", "warning_high",
          "critical_high", "persistence", "expected", "expression"]
AT = dict(box=0, slot=1, subslot=0)
ROWS = [
    dict(AT, name="tank", register=2, every="100 ms", unit="°C", polynomial="-20 0.125",
         description='Tank; 5 €, the "big" one', warning_low=-1.5, warning_high=30.125,
         critical_high=1250.5, persistence=3),
    dict(AT, name="valve", register="0x10", every="1.5s", shift=2, width=1, expected="SHUT",
         states="0=SHUT | 1 = wide open"),
    dict(AT, name="level", register=3, width=12, type="Signed", points="0=0.5; 100=7"),
    dict(name="most", expression="max(tank, level)"),
]


def sheet(delimiter=",", mark=".", header=HEADER, **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(
        [header] + [[str(row.get(key, "")).replace(".", mark) for key in HEADER] for row in ROWS])
    return text.getvalue()


GERMAN = sheet(";", ",")
FORMS = {
    "plain": sheet(lineterminator="\n").encode(),
    "bom": codecs.BOM_UTF8 + sheet().encode(),
    "unicode text": sheet("\t").encode("utf-16"),
    "utf-16-be without bom": sheet().encode("utf-16-be"),
    "windows-1252": GERMAN.encode("cp1252"),
    "quoted decimal commas": sheet(",", ",", quoting=csv.QUOTE_ALL).encode(),
    "old mac": sheet(lineterminator="\r").encode(),
    "headings": sheet(header=[f" {h.title().replace('_', ' ')} " for h in HEADER]).encode(),
    "title": ('sep=;\r\n"Rack 3, name list;;;\r\nName;;\r\n;;;\r\n' + GERMAN).encode(),
    "empty rows": GERMAN.replace("\r\n", ";;\r\n\r\n;;;\r\n# a note;1.5\r\n").encode(),
    "grouping": GERMAN.replace("1250,5", "1.250,5").replace("-1,5", "−1,5")
                      .replace(";12;", ";12,00;").encode(),
}


def test_each_form_of_a_list_gives_what_yaml_does(serve, write_config):
    in_yaml = SAME_IN_YAML.split("buses:\n")[1]
    names = [f"form{n}" for n in range(len(FORMS))]
    for name, content in zip(names, FORMS.values()):
        write_config(content, f"{name}.csv")
    listed = LISTED.split("buses:\n")[1]
    gateway = serve("version: 1\nbuses:\n" + in_yaml + "".join(
        listed.replace("plc", name).replace("list.csv", f"{name}.csv") for name in names))

    def described(bus):
        return [dict(p, name=p["name"].split(".")[1], bus=None)
                for p in gateway.call("parameter.list", patterns=[f"{bus}.*"])["parameters"]]

    assert len(described("plc")) == 4
    for name, form in zip(names, FORMS):
        assert described(name) == described("plc"), form


SHORT = "name;box;slot;subslot;register;warning_high;polynomial\n"
COMMAS = SHORT.replace(";", ",")


@pytest.mark.parametrize("content, place, message", [
    (SHORT + "a;0;1;0;2;1,250\n", "2:6", 'give the file "decimal: comma"'),
    (SHORT + "a;0;1;0;2;0,5\nb;0;1;0;3;1.250\n", "3:6", "separate thousands"),
    (COMMAS + 'a,0,1,0,2,"1,250"\n', "2:6", "separate thousands"),
    (COMMAS + "a,0,1,0,2,1,5,0 2\n", "2:8", "needs quotes"),
    (COMMAS.replace("polynomial", "unit") + "a,0,1,0,2,1,\nb,0,1,0,3,1,5,\n", "3:8", "quotes"),
    (SHORT + "a;0;1;0;2;;0,40\n", "2:7", "two or more coefficients"),
    (SHORT + "a;0;1;0;2;1.2.3\n", "2:6", "expected a number"),
    (SHORT + "a;0;1;0;2;#REF!\n", "2:6", 'expected a number, not "#REF!"'),
    (SHORT + "\n\na;0;1;0;2,5\n", "4:5", "expected a whole number"),
    (SHORT + "a;0;1;;2\n", "2:2", '"subslot" is missing'),
    (SHORT + ";0;1;0;2\n", "2:1", "no name"),
    (SHORT + "a b;0;1;0;2\n", "2:1", "is no name"),
    (SHORT + "a;0;1;0;2\na;0;1;0;3\n", "3:1", "already given at"),
    (SHORT + 'a;0;1;0;"2\n', "2:5", "never closed"),
    (SHORT.replace("warning_high", "Warnnig High"), "1:6", 'did you mean "warning_high"'),
    (SHORT.replace("slot;", "at.box;", 1), "1:3", "comes twice"),
    ("tank;0;1;0;2\n", "1:1", "found no header"),
    ("", "1:1", "found no header"),
    (b"PK\3\4....", "1:1", "workbook"),
    ((SHORT + "°\n").encode() + b"\xb0\n", "2:1", "either UTF-8 or Windows-1252"),
    ((SHORT + "\nДавление\n").encode("cp1251"), "3:1", "save it as UTF-8"),
    (SHORT + "a;0;1;0;2\nTotal;0;1;0;2\n", "3:1", "row of totals"),
    (SHORT.encode("utf-16") + b"a", "2:1", "not text in UTF-16"),
])
def test_a_bad_list_is_refused_with_its_line_and_cell(write_config, content, place, message):
    path = write_config(content, "list.csv")
    errors = run("check", write_config(LISTED), status=2).stderr
    assert errors.startswith(f"{path}:{place}: ") and message in errors, errors


def test_the_decimal_mark_can_be_stated_and_columns_ignored(serve, write_config):
    write_config(SHORT.replace("polynomial", "X-Owner") + "a;0;1;0;2;1,250;AOCS\n", "list.csv")
    gateway = serve(LISTED.replace("list.csv", "{file: list.csv, decimal: comma}"))
    assert gateway.cli("parameters")[0]["limits"]["warning"] == [None, 1.25]


def test_address_columns_can_be_nested_or_share_a_name_with_others(serve, write_config):
    write_config("name,terminal,Memory Page,memory.address\nwheel,5,1,0x101\n", "obdh.csv")
    config = """version: 1
buses:
  a: {protocol: obdh, role: controller, adapter: {type: emulated}, parameter_files: [obdh.csv]}
  b: {protocol: bitbus, role: controller, adapter: {type: emulated}, parameter_files: [bitbus.csv]}
"""
    write_config("name,node,port,width\nlevel,5,2,16\n", "bitbus.csv")
    assert "write at.width" in run("check", write_config(config), status=2).stderr
    write_config("name,node,port,at.width,bits.width\nlevel,5,2,16,12\n", "bitbus.csv")
    wheel, level = serve(config).cli("parameters")
    assert wheel["at"]["memory"] == {"page": 1, "address": 0x101}
    assert (level["at"]["width"], level["bits"]["width"]) == (16, 12)


def test_includes_are_merged_and_a_log_needs_none_of_them(start, write_config, tmp_path):
    (tmp_path / "rack" / "parts").mkdir(parents=True)
    main = write_config("version: 1\ninclude: [parts/plc.yaml, parts/limits.yaml]\n",
                        "rack/main.yaml")
    write_config(LISTED + """    parameters: {twice: {expression: 2 * tank}}
include: limits.yaml
""", "rack/parts/plc.yaml")
    write_config("buses: {plc: {parameters: {twice: {limits: {warning: [0, 1]}}}}}\n",
                 "rack/parts/limits.yaml")
    write_config("name,box,slot,subslot,register,every\ntank,0,1,0,2,100ms\n".encode("utf-16"),
                 "rack/parts/list.csv")
    assert run_json("check", "main.yaml", cwd=main.parent)[0]["parameters"] == 2
    run("simulate", main, "--seconds", 1, "--log", tmp_path / "log")
    shutil.rmtree(tmp_path / "rack")
    replay = start("replay", tmp_path / "log", "--speed", "max")
    eventually(lambda: replay.value("plc.twice")["value"] == 6)
    assert replay.value("plc.twice")["limit"] == "warning"


@pytest.mark.parametrize("included, pattern", [
    ("buses:\n  plc: {role: monitor}\n", r"part.yaml:2:9: role: is already given at \S+yaml:5"),
    ("buses:\n  plc: {colour: red}\n", r'part.yaml:2:9: plc: unknown key "colour"'),
    ("buses: [\n", r"part.yaml:2:1: "),
    ("include: [gone.yaml]\n", r"part.yaml:1:11: include: \S+gone.yaml: No such file"),
    ("include: sub/../part.yaml\n", r"part.yaml:1:10: include: .* include itself"),
    ("name,box\n", r"part.yaml:1:1: .* parameter_files"),
])
def test_an_error_names_the_included_file(write_config, tmp_path, included, pattern):
    (tmp_path / "sub").mkdir()
    write_config(included, "part.yaml")
    errors = run("check", write_config(BUS + "include: part.yaml\n"), status=2).stderr
    assert re.search(pattern, errors), errors
