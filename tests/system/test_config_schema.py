"""`busgate schema config`, held against the examples and against `check`."""
import re

import jsonschema
import pytest
import yaml

from support.bench import rack
from support.gateway import ROOT, run, run_json

GOOD = rack("""
tank: {@0, bits: {width: 12}, type: signed, calibration: {points: [[0, 1], [2, 3e0]]},
       limits: {warning: [null, 30], persistence: 2}}
valve: {@1, calibration: {states: {0: OFF, 0x1: ON}}, limits: {expected: [OFF]}}
twice: {expression: 2 * tank, unit: }
errors: {counter: errors}
""") + "x-anything: [1]\nlog: {roll_size: 1MiB}\n"


class Loader(yaml.SafeLoader):
    """As editors read YAML, by version 1.2: keys are text, and so are on, off and 1:30."""
    yaml_implicit_resolvers = {}

    def construct_mapping(self, node, deep=False):
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


for kind, form in dict(null="~|null|", bool="true|false", merge="<<",
                       int="[-+]?(0|[1-9][0-9]*|0x[0-9a-fA-F]+)",
                       float=r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?").items():
    Loader.add_implicit_resolver(f"tag:yaml.org,2002:{kind}", re.compile(f"({form})$"), None)


@pytest.fixture(scope="module")
def validator():
    [schema] = run_json("schema", "config")
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_the_examples_are_valid(validator, path):
    validator.validate(yaml.load(path.read_text(), Loader))


def test_what_check_takes_is_valid(validator, write_config):
    run("check", write_config(GOOD))
    validator.validate(yaml.load(GOOD, Loader))


@pytest.mark.parametrize("old, new", [
    ("version: 1", "version: 2"),
    ("version: 1\n", ""),
    ("x-anything", "anything"),
    ("1MiB", "1"),
    ("protocol: artp", "protocol: atrp"),
    ("    role: controller\n", ""),
    ("    role:", "    settings: {colour: red}\n    role:"),
    ("type: emulated", "type: pigeon"),
    ("type: emulated", "type: serial"),
    ("baud: 1000000", "device: /dev/ttyS0"),
    ("baud: 1000000", "baud: 1"),
    ("registers: [", "registres: ["),
    ("register: 0}, every", "terminal: 0}, every"),
    ("every: 20ms", "every: 20"),
    ("twice:", "twice.over:"),
    ("width: 12", "width: 60"),
    ("type: signed", "type: singed"),
    ("[2, 3e0]", "[2]"),
    ("{points:", "{polynomial: [1], points:"),
    ("0x1: ON", "one: ON"),
    ("[null, 30]", "[low, 30]"),
    ("counter: errors", "counter: nonsense"),
    ("counter: errors", "counter: errors, expression: tank"),
])
def test_what_check_refuses_is_not(validator, write_config, old, new):
    bad = GOOD.replace(old, new, 1)
    run("check", write_config(bad), status=2)
    assert not validator.is_valid(yaml.load(bad, Loader))
