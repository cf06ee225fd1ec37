"""Makes docs/obdh-compliance.md from the tags in the tests. Run it to write the page."""
import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
PAGE = ROOT / "docs" / "obdh-compliance.md"

# By prefix: the title, and how many numbers the standard has.
PARTS = {
    "": ("General", 22),
    "PE1-": ("PE1, data acquisition and pulses", 30),
    "PE2-": ("PE2, register load", 23),
    "PE3-": ("PE3, basic control", 71),
    "PE4-": ("PE4, remote bus interface", 126),
    "PE5-": ("PE5, serial time distribution", 38),
    "PE6-": ("PE6, virtual circuits", 44),
    "PE7-": ("PE7, memory access", 66),
}
NUMBERS = [f"{prefix}{n}" for prefix, (_, count) in PARTS.items() for n in range(1, count + 1)]

NOT_SOFTWARE = {
    "PE1-29": "it is about the electrical interfaces behind a set of channels",
    "PE1-30": "it assigns sets of channels to electrical interfaces",
}

TAG = re.compile(r"/\*[\s*]*Shows\b((?:(?!\*/).)*)\*/\s*(?:TEST\((\w+)\))?", re.S)

INTRODUCTION = """\
# OBDH compliance

PSS-04-256 revision 1.2.f has {total} numbered requirements and recommendations. Tests show {shown}
of them, and {exempt} do not apply to software. The numbers here leave out the standard's `256-` and
its final letter.

Every option is built. The tests assert words on an emulated bus; none has run against real
equipment. Where the standard is unclear they follow the [assumed values](obdh.md#assumed) and the
[readings](obdh.md#readings-of-the-specification).

This page is generated from the comments in `tests/unit/obdh/` that begin with "Shows". The system
tests fail if a number has neither a test nor a reason, or if the page is out of date. To write it:

```sh
/usr/bin/python3 tests/system/support/obdh_compliance.py
```
"""


def expand(tag):
    """The numbers in "PE4-1, PE4-8 to PE4-34."; a ValueError for one that the standard lacks."""
    for item in " ".join(tag.replace("*", " ").split()).removesuffix(".").split(", "):
        first, _, last = item.partition(" to ")
        numbers = NUMBERS[NUMBERS.index(first):NUMBERS.index(last or first) + 1]
        if not numbers or first.rstrip("0123456789") != numbers[-1].rstrip("0123456789"):
            raise ValueError(f"{item} is no range")
        yield from numbers


def tags_in(source):
    for tag, test in TAG.findall(source):
        if not test or not re.search(rf"cmocka_unit_test\(\s*{test}\)", source):
            raise ValueError(f"\"Shows{tag}\" is not on a test that runs")
        yield from ((number, test) for number in expand(tag))


def tests_by_number():
    found = {}
    for path in sorted((ROOT / "tests" / "unit" / "obdh").glob("test_*.c")):
        for number, test in tags_in(path.read_text()):
            found.setdefault(number, []).append((path, test))
    return found


def uncovered(found):
    return [number for number in NUMBERS if number not in found and number not in NOT_SOFTWARE]


def page(found):
    lines = [INTRODUCTION.format(total=len(NUMBERS), shown=len(found), exempt=len(NOT_SOFTWARE))]
    for prefix, (title, count) in PARTS.items():
        lines += [f"## {title}", "", "| Number | Shown by |", "|---|---|"]
        for number in (f"{prefix}{n}" for n in range(1, count + 1)):
            links = ", ".join(f"[{test}](../{path.relative_to(ROOT)})"
                              for path, test in found.get(number, []))
            lines.append(f"| {number} | {links or 'Does not apply: ' + NOT_SOFTWARE[number]} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    tests = tests_by_number()
    if uncovered(tests):
        raise SystemExit("neither a test nor a reason: " + ", ".join(uncovered(tests)))
    PAGE.write_text(page(tests))
