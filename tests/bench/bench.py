#!/usr/bin/python3
"""Runs the cases of docs/performance.md, each beside its peer. Exits 1 if a target is missed."""
import argparse
import sys
import tempfile
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "system"))

import config_load  # noqa: E402
import fan_out  # noqa: E402
import latency  # noqa: E402
import racks_in_real_time  # noqa: E402
import storage  # noqa: E402
from measure import Bench, json_lines, program  # noqa: E402


def deframe(bench):
    for result in json_lines(program("deframe")):
        peer = max("spandsp", "libosmocore", key=lambda name: result[f"{name}_mbit_s"])
        bench.compare(f"{result['frame_octets']}-byte frames, Mbit/s", [result["busgate_mbit_s"]],
                      peer, [result[f"{peer}_mbit_s"]], at_least=result["target"])


CASES = {
    "storage": storage.beside_rows,
    "deframe": deframe,
    "fan-out": fan_out.beside_mosquitto,
    "buses": racks_in_real_time.many_buses,
    "latency": latency.words_and_commands,
    "polling": latency.polling,
    "demo": racks_in_real_time.demo,
    "tenfold-clients": fan_out.tenfold_clients,
    "tenfold-parameters": fan_out.tenfold_parameters,
    "tenfold-latency": latency.tenfold_clients,
    "tenfold-config": config_load.tenfold,
    "tenfold-storage": storage.tenfold_storage,
    "tenfold-log": storage.tenfold_log,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)}; or all")
    parser.add_argument("--runs", type=int, default=3, help="of each measurement (3)")
    parser.add_argument("--logs", type=Path, metavar="FOLDER",
                        help="keep the long logs of tenfold-log here, and use them again")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"unknown case {unknown[0]}; there are {', '.join(CASES)}")
    if options.runs < 1:
        parser.error("--runs is at least 1")
    missed = []
    for name in options.cases or CASES:
        print(f"== {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(Path(folder), options.runs, options.logs)
            try:
                CASES[name](bench)
            except AssertionError:
                traceback.print_exc()
                bench.missed.append("the work was not done, so there is no figure")
        missed += [f"{name}: {what}" for what in bench.missed]
    return "\n  ".join(["missed:", *missed]) if missed else 0


if __name__ == "__main__":
    sys.exit(main())
