"""The dashboard of a central gateway."""
import contextlib

from racks import RACK, row
from support.nats import Cluster


def test_a_rack_appears_with_its_lag_and_is_missed(browser, serve, start, tmp_path, cleanup):
    cluster = cleanup.enter_context(contextlib.closing(Cluster(tmp_path / "nats"))).start()
    browser.open(serve(cluster.centre("east")), "telemetry")
    browser.wait_for("body", "Rack east is not heard")
    (tmp_path / "east.yaml").write_text(cluster.rack("east", f"version: 1\ninclude: {RACK}\n"))
    rack = start("serve", tmp_path / "east.yaml", state="east")
    browser.wait_for(row("east_plc.swing"), "good")
    browser.go("")
    browser.wait_for("main", "rack east, ")
    browser.go("telemetry")
    rack.kill()
    browser.wait_for("body", "Rack east is not heard: more than 5s behind")
    browser.wait_for(row("east_plc.swing"), "stale")
