#!/usr/bin/python3
"""Measures a centre on three NATS nodes: its words a second, and what live racks cost."""
import argparse
import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

sys.path[0] = str(Path(__file__).resolve().parents[1] / "system")

from support import gateway  # noqa: E402
from support.gateway import DEMO, Gateway, run_json  # noqa: E402
from support.nats import Cluster, wait_until_level  # noqa: E402

gateway.PATIENCE = 600


def processor_seconds(*processes):
    fields = [Path(f"/proc/{process.pid}/stat").read_text().split() for process in processes]
    return sum(int(each[13]) + int(each[14]) for each in fields) / os.sysconf("SC_CLK_TCK")


def resident_mib(process):
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 / 2 ** 20


class Campaign(contextlib.ExitStack):
    def __init__(self, options, racks):
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.cluster = self.enter_context(contextlib.closing(Cluster(self.folder / "nats", 3)))
        self.cluster.start()
        self.config = f"version: 1\ninclude: {options.config.resolve()}\n"
        self.names = [f"rack{n}" for n in range(racks)]

    def serve(self, name, text):
        (self.folder / f"{name}.yaml").write_text(text)
        served = Gateway(["serve", self.folder / f"{name}.yaml"], self.folder / name)
        self.callback(served.finish)
        return served

    def racks(self, every):
        racks = [self.serve(name, self.cluster.rack(name, self.config, dict(every=every),
                                                    keep_size="256MiB")) for name in self.names]
        for rack in racks:
            wait_until_level(rack)
        return racks

    def centre(self, every):
        return self.serve("centre", self.cluster.centre(*self.names, every=every))

    def stream_bytes(self):
        return sum(self.cluster.stream(name)["state"]["bytes"] for name in self.names)


def durable_words(served):
    return served.call("gateway.status")["log"]["durable_words"]


def backlog(options):
    with Campaign(options, 3) as campaign:
        for name in campaign.names:
            run_json("simulate", options.config, "--seconds", options.backlog_seconds, "--log",
                     campaign.folder / name / "log")
        racks = campaign.racks("100ms")
        for rack in racks:
            wait_until_level(rack)
            rack.stop()
        words = sum(run_json("log", "info", rack.log)[0]["words"] for rack in racks)
        began = time.monotonic()
        centre = campaign.centre("100ms")
        while durable_words(centre) < words:
            time.sleep(0.2)
        wall, processor = time.monotonic() - began, processor_seconds(centre.process)
        print(f"backlog of {words} words from 3 racks: {words / wall / 1e6:.2f} million a second,"
              f" {words / processor / 1e6:.2f} million a second of the centre's processor time;"
              f" {campaign.stream_bytes() / words:.2f} bytes a word in the streams")


def live(options, count, every):
    with Campaign(options, count) as campaign:
        campaign.racks(every)
        centre = campaign.centre(every)
        for name in campaign.names:
            wait_until_level(centre, name)

        def totals():
            return (time.monotonic(), durable_words(centre), campaign.stream_bytes(),
                    processor_seconds(centre.process),
                    processor_seconds(*campaign.cluster.processes))
        before, lags = totals(), []
        for _ in range(options.live_seconds):
            time.sleep(1)
            lags += [int(rack["lag"]) / 1e9 for rack in centre.call("gateway.status")["racks"]]
        seconds, *rest = (now - then for now, then in zip(totals(), before))
        words, size, own, servers = (each / seconds / count for each in rest)
        print(f"{count} live racks, every {every}, for each: {words:.0f} words and"
              f" {size / 1000:.1f} kB a second, {own:.2%} of a core at the centre and {servers:.2%}"
              f" in NATS; median lag {sorted(lags)[len(lags) // 2]:.2f} s; the centre has"
              f" {len(centre.call('bus.list')['buses'])} buses in"
              f" {resident_mib(centre.process):.0f} MiB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", type=Path, default=DEMO, help="of each rack")
    parser.add_argument("--backlog-seconds", type=int, default=3600)
    parser.add_argument("--live-seconds", type=int, default=20)
    parser.add_argument("--racks", type=int, default=10)
    options = parser.parse_args()
    backlog(options)
    for every in "100ms", "1s":
        live(options, options.racks, every)


if __name__ == "__main__":
    main()
