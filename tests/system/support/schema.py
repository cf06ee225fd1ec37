"""Checks the tests' own traffic against the OpenRPC document."""
import collections
import functools
import json
import os
import subprocess
from pathlib import Path

import jsonschema

ROOT = Path(__file__).resolve().parents[3]
BINARY = os.environ.get("BUSGATE", str(ROOT / "build" / "busgate"))
# Of each kind on each connection. Checking whole streams would make the tests' client a slow one.
CHECKED_MESSAGES = 3
CHECKED_ITEMS = 20


@functools.cache
def document():
    return json.loads(subprocess.run([BINARY, "schema", "api"], check=True,
                                     capture_output=True).stdout)


@functools.cache
def methods():
    return {method["name"]: method for method in document()["methods"]}


def validate(value, schema):
    whole = {"allOf": [schema or {}], "components": document()["components"]}
    jsonschema.Draft7Validator(whole).validate(value)


def shortened(message):
    return {key: value[:CHECKED_ITEMS] if isinstance(value, list) else value
            for key, value in message.items()}


class Checker:
    def __init__(self):
        self.seen = collections.Counter()

    def is_due(self, name):
        self.seen[name] += 1
        return self.seen[name] <= CHECKED_MESSAGES

    def call(self, name, params, result):
        """For a call that succeeded."""
        if self.is_due(name):
            described = methods()[name]["params"]
            validate(shortened(params), dict(
                properties={param["name"]: param["schema"] for param in described},
                required=[param["name"] for param in described if param["required"]],
                additionalProperties=False))
            validate(shortened(result), methods()[name]["result"]["schema"])

    def notification(self, message):
        if self.is_due(message["method"]):
            validate(shortened(message["params"]),
                     document()["x-notifications"].get(message["method"]))
