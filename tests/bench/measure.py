"""What the cases share: processes, their clocks and memory, and the report."""
import contextlib
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import yaml

from support.gateway import BINARY, ROOT, Gateway

FULL_RATE = ROOT / "config" / "full-rate.yaml"
SECOND = 10 ** 9
# Ten times the work may cost this much more. The tenth above is for the noise of two measurements.
TENFOLD = 11


def figure(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def summary(values):
    spread = f" ({figure(min(values))} to {figure(max(values))})" if len(values) > 1 else ""
    return figure(median(values)) + spread


class Bench:
    """A case's scratch folder and its report. Figures are lists, with a value for each run."""

    def __init__(self, folder, runs, logs):
        self.folder, self.runs, self.logs = folder, range(runs), logs or folder
        self.missed = []

    def report(self, what, values, **target):
        self.judge(what, summary(values), median(values), **target)

    def compare(self, what, ours, peer, theirs, **target):
        ratio = median(ours) / median(theirs)
        self.judge(what, f"{summary(ours)}; {peer} {summary(theirs)}; ratio {figure(ratio)}",
                   ratio, **target)

    def judge(self, what, text, value, at_least=None, at_most=None):
        if at_least is not None or at_most is not None:
            holds = value >= at_least if at_most is None else value <= at_most
            bound = f"at least {at_least}" if at_most is None else f"at most {at_most}"
            text += f"  [{bound}: {'met' if holds else 'MISSED'}]"
            self.missed += [] if holds else [what]
        print(f"{what}: {text}", flush=True)

    def new_folder(self):
        return Path(tempfile.mkdtemp(dir=self.folder))

    def rack(self, buses, **more):
        path = self.new_folder() / "rack.yaml"
        path.write_text(yaml.dump(dict(version=1, buses=buses, **more), Dumper=yaml.CSafeDumper))
        return path

    def gateway(self, *arguments):
        return finishing(Gateway(arguments, self.new_folder()))


@contextlib.contextmanager
def finishing(gateway):
    try:
        yield gateway
    finally:
        gateway.finish()


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def program(name):
    return Path(BINARY).parent / "tests" / name


def json_lines(*command):
    return [json.loads(line)
            for line in subprocess.check_output(list(map(str, command))).splitlines()]


def busgate(*arguments):
    """Without the tests' time limit."""
    [result] = json_lines(BINARY, *arguments, "--json")
    return result


def processor_seconds(process):
    """Of all its threads, in the kernel too. The number is what clock_getcpuclockid gives."""
    return time.clock_gettime(~process.pid << 3 | 2)


def peak_mib(process):
    """0 once it has ended."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024 if "VmHWM:" in status else 0


def timed(*arguments):
    """Runs busgate. Gives its result, the wall and processor seconds, and its peak in MiB."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as errors, \
            subprocess.Popen([BINARY, *map(str, arguments), "--json"], stdout=subprocess.PIPE,
                             stderr=errors) as process:
        # The kernel's own peak would count this interpreter, from before the exec.
        while not (end := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, peak_mib(process))
            time.sleep(0.002)
        wall = time.perf_counter() - began
        assert end[1] == 0, os.pread(errors.fileno(), 1 << 16, 0).decode(errors="replace")
        return json.loads(process.stdout.read()), wall, end[2].ru_utime + end[2].ru_stime, peak


def percentile(values, share):
    return sorted(values)[min(int(len(values) * share), len(values) - 1)]
