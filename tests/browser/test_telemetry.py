"""The table, the plots, saved views and the download."""
import csv
import datetime
import signal
import urllib.parse

from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.keys import Keys

from racks import RACK, row, set_valve, trace
from support.gateway import eventually, sql

MARKUP = "<img src=x onerror=alert(1)>"


def query(browser):
    return dict(urllib.parse.parse_qsl(browser.view().partition("?")[2]))


def test_fifty_thousand_parameters_are_searched_and_scrolled(browser, serve):
    many = "".join(f"      p{n:05}: {{at: {{box: 9, slot: 0, subslot: 0, register: {n}}}}}\n"
                   for n in range(49_996))
    browser.open(serve(RACK.read_text().replace("    parameters:\n", "    parameters:\n" + many)),
                 "telemetry")
    browser.wait_for(".toolbar output", "50,000 of 50,000")
    browser.wait_for(row("plc.p00000"), "missing")
    browser.find('[aria-label="Parameters"]').send_keys(Keys.END)
    browser.wait_for(row("plc.pressure"), "20 bar")
    assert len(browser.texts("[data-parameter]")) < 50

    browser.keys("/", "P4321 -7")
    browser.wait_for(".toolbar output", "9 of 50,000")
    browser.keys("x")
    browser.wait_for(".toolbar output", "10 of 50,000")
    browser.keys(" nothing")
    browser.wait_for(".empty", "No parameter matches")


def test_a_reloaded_configuration_is_shown(browser, serve, write_config):
    gateway = serve(RACK.read_text())
    browser.open(gateway, "telemetry")
    browser.wait_for(row("plc.swing"), "mm")
    write_config(RACK.read_text().replace("swing:", "sway:"))
    gateway.process.send_signal(signal.SIGHUP)
    browser.wait_for(row("plc.sway"), "good")
    assert browser.texts(row("plc.swing")) == []


def test_the_keyboard_alone_leads_to_a_plot_and_changes_the_theme(browser, start):
    browser.open(start("serve", RACK))
    browser.keys("2")
    browser.wait_for(row("plc.swing"), "good")
    browser.keys("/", Keys.TAB, Keys.TAB, Keys.ARROW_DOWN)
    browser.wait_for('[aria-selected="true"]', "plc.pressure")
    browser.keys(" ")
    browser.button("Plot 1 ticked")
    browser.keys(Keys.ARROW_DOWN)
    browser.wait_for('[aria-selected="true"]', "plc.swing")
    browser.keys(" ")
    browser.button("Plot 2 ticked")
    browser.keys(Keys.ENTER)
    eventually(lambda: len(browser.texts("canvas")) == 2)
    assert browser.view() == "plots?p=plc.pressure&p=plc.swing"

    background = "return getComputedStyle(document.body).backgroundColor"
    before = browser.script(background)
    browser.keys("t", "?")
    browser.wait_for("dialog", "Dark or light")
    browser.keys(Keys.ESCAPE)
    browser.wait_for_none("dialog")
    browser.driver.refresh()
    browser.find("canvas")
    assert browser.script(background) != before


def test_a_plot_zooms_into_the_log_and_its_samples_are_downloaded(browser, serve):
    gateway = serve(RACK.read_text().replace("unit: mm", "unit: '=1+1,\"'"))
    browser.open(gateway, "plots?p=plc.swing&span=4000")
    eventually(lambda: None not in trace(browser)[200:-200] != [])
    area = browser.find(".u-over")
    drag = ActionChains(browser.driver).move_to_element_with_offset(area, -200, 0)
    drag.click_and_hold().move_by_offset(200, 0).move_by_offset(200, 0).release().perform()
    period = eventually(lambda: "end" in query(browser) and query(browser))
    assert 1500 < int(period["span"]) < 2000

    end = int(period["end"]) * 10**6
    start = end - int(period["span"]) * 10**6
    logged = sql(gateway.log, "SELECT time, value FROM samples WHERE parameter = 'plc.swing' "
                              f"AND time BETWEEN {start} AND {end} ORDER BY time")
    browser.press("CSV")
    (path,) = eventually(lambda: list(browser.downloads.glob("*.csv")))
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert [float(line["value"]) for line in rows] == [sample["value"] for sample in logged] != []
    second = datetime.datetime.fromtimestamp(int(logged[0]["time"]) // 10**9, datetime.timezone.utc)
    assert rows[0]["time"] == f"{second:%Y-%m-%dT%H:%M:%S}.{int(logged[0]['time']) % 10**9:09}Z"
    assert rows[0]["unit"] == "'=1+1,\""

    # A click on a sample, here the highest, leads to the message that carried it.
    columns = eventually(lambda: any(columns := trace(browser)) and columns)
    top = max(logged, key=lambda sample: sample["value"])
    x = (int(top["time"]) - start) / (end - start) - 0.5
    y = min(y for y in columns if y is not None) - 0.5
    if top in (logged[0], logged[-1]):
        y = columns[int((x + 0.5) * len(columns))] - 0.5
    ActionChains(browser.driver).move_to_element_with_offset(
        area, int(x * area.size["width"]), int(y * area.size["height"])).click().perform()
    browser.wait_for(".detail", f".{int(top['time']) % 10**9 // 1000:06}")
    browser.driver.back()
    browser.press("Follow")
    eventually(lambda: "end" not in query(browser))


def test_a_saved_view_has_its_own_address_and_markup_stays_text(browser, serve):
    config = RACK.read_text().replace("unit: bar", f"unit: {MARKUP}\n        description: {MARKUP}")
    gateway = serve(config.replace("Test rig", MARKUP))
    browser.open(gateway, "plots")
    browser.press("Add plot")
    browser.type("dialog input", "pressure\n")
    browser.press("Add a parameter to this plot")
    browser.type("dialog input", "valve\n")
    browser.choose("Span", "300000")
    browser.press("Save…")
    browser.answer("Save", name=MARKUP + "/?#%")
    address = eventually(lambda: "?" not in browser.view() and browser.view())
    assert gateway.call("view.get", name=MARKUP + "/?#%")["plots"] == [
        {"parameters": ["plc.pressure", "plc.valve"]}]

    set_valve(gateway, 1)
    eventually(lambda: gateway.call("alarm.list")["total"])
    gateway.call("alarm.shelve", name="plc.pressure", comment=MARKUP)
    browser.driver.get("about:blank")
    browser.driver.get(f"{gateway.url}/#/{address}")
    browser.wait_for('[data-series="plc.valve"]', "open")
    assert browser.find('[aria-label="Span"]').get_attribute("value") == "300000"
    for view in (address, "overview", "telemetry", "alarms", "events"):
        browser.go(view)
        browser.wait_for(f"main.view-{view.split('/')[0]}", MARKUP)
        assert browser.texts("img") == []

    browser.go(address)
    browser.press("Delete this view")
    browser.answer("Delete")
    browser.go(address)
    browser.wait_for(".empty", "No view is saved as")
