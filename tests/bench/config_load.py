"""How long `busgate check` takes for 50,000 parameters, from YAML and from CSV.

    /usr/bin/python3 tests/bench/config_load.py [BINARY [COUNT]]
"""
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 5
BUS = """version: 1
buses:
  plc:
    protocol: artp
    role: controller
    adapter: {type: emulated, baud: 100000000}
"""


def write_racks(folder, count):
    """Every tenth parameter is derived. The others are polled, calibrated and limited."""
    entries = []
    rows = ["name;box;slot;subslot;register;every;unit;polynomial;warning_low;warning_high;"
            "expression"]
    for n in range(count):
        if n % 10 == 9:
            entries.append(f"p{n}: {{expression: p{n - 1} - p{n - 2}}}")
            rows.append(f"p{n};;;;;;;;;;p{n - 1} - p{n - 2}")
        else:
            entries.append(f"p{n}: {{at: {{box: 0, slot: 1, subslot: 0, register: {n}}}, "
                           "every: 1min, unit: °C, calibration: {polynomial: [-20, 0.5]}, "
                           "limits: {warning: [-1.5, 30.5]}}")
            rows.append(f"p{n};0;1;0;{n};1min;°C;-20 0,5;-1,5;30,5;")
    (folder / "yaml.yaml").write_text(
        BUS + "    parameters:\n" + "".join(f"      {entry}\n" for entry in entries))
    (folder / "list.csv").write_text("\r\n".join(rows), encoding="cp1252")
    (folder / "csv.yaml").write_text(BUS + "    parameter_files: [list.csv]\n")


def measure(binary, path, count):
    began = time.perf_counter()
    with subprocess.Popen([binary, "check", path, "--json"], stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    assert json.loads(output)["parameters"] == count
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(binary="build/busgate", count="50000"):
    with tempfile.TemporaryDirectory() as folder:
        write_racks(Path(folder), int(count))
        for form in ("yaml", "csv"):
            runs = [measure(binary, f"{folder}/{form}.yaml", int(count)) for _ in range(RUNS)]
            elapsed, processor, memory = map(statistics.median, zip(*runs))
            print(f"{count} parameters from {form}: {elapsed:.2f} s, {processor:.2f} s of "
                  f"processor time, {memory:.0f} MiB at the peak (medians of {RUNS})")


if __name__ == "__main__":
    main(*sys.argv[1:])
