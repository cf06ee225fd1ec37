"""Commanding, alarms, logging in, and users."""
import signal

from selenium.webdriver.common.action_chains import ActionChains

from racks import PASSWORD, RACK, log_in, set_valve
from support import artp
from support.gateway import eventually

OUTCOME = ".send output"


def test_the_form_shows_the_words_and_sends_them_once(browser, serve, port, device):
    browser.open(serve(artp.config(artp.serial(port.path))), "commands/plc?send=write")
    browser.fill(box="0", slot="1", subslot="0", register="2", values="1, x")
    browser.wait_for(".dry-run", "values:")
    browser.fill(values="1, -26, 1000\n")
    browser.wait_for(".preview", artp.COMMAND.hex(" ").upper())
    assert browser.text(OUTCOME) == ""

    ActionChains(browser.driver).double_click(browser.button("Send")).perform()
    browser.wait_for(OUTCOME, "completed register=5 error=0")
    browser.wait_for(".history", "values=1,-26,1000 admin completed")
    assert device.commands() == [artp.COMMAND]


def test_a_command_in_doubt_is_looked_up_and_not_sent_again(browser, serve, port, device):
    gateway = serve(artp.config(artp.serial(port.path), rest=""))
    browser.expected_errors = ["net::ERR_", "WebSocket"]
    browser.open(gateway, "commands/plc?send=write")
    browser.fill(box="0", slot="1", subslot="0", register="2", values="1, -26, 1000")
    browser.find(".preview")
    gateway.process.send_signal(signal.SIGSTOP)
    try:
        browser.press("Send")
        browser.wait_for(OUTCOME, "may have been sent")
    finally:
        gateway.process.send_signal(signal.SIGCONT)
    browser.wait_for(OUTCOME, "completed")
    assert device.commands() == [artp.COMMAND]


def test_a_critical_command_waits_for_a_second_operator(browser, start):
    gateway = start("serve", RACK)
    for name in ("ada", "bo"):
        gateway.call("user.add", name=name, role="operator", password=PASSWORD)
    log_in(browser, gateway, "ada", "commands/plc?send=plc.vent")
    browser.press("Send…")
    browser.answer("Ask for approval")
    browser.wait_for(OUTCOME, "awaiting approval")
    assert not browser.find(".history .primary").is_enabled()
    assert "write" not in browser.text(".offers")

    log_in(browser, gateway, "bo")
    browser.wait_for(".menu", "Commands 1")
    assert gateway.value("plc.valve")["state"] == "shut"
    browser.keys("6")
    browser.press("Approve…")
    browser.wait_for("dialog", "Sent by ada")
    browser.answer("Approve and send")
    browser.wait_for('[data-command="plc.vent"]', "ada completed")
    eventually(lambda: gateway.value("plc.valve")["state"] == "open")


def test_inhibit_control_and_a_fault_from_the_forms(browser, start):
    gateway = start("serve", RACK)
    browser.open(gateway, "commands/plc?send=plc.set_valve")
    browser.press("Inhibit…")
    browser.answer("Inhibit", comment="hands in the rig")
    browser.fill(position="1")
    browser.wait_for(".dry-run", "would be refused")
    browser.press("Send")
    browser.wait_for(OUTCOME, "Refused")
    browser.wait_for('[data-command="plc.set_valve"]', "refused")
    assert "hands in the rig" in browser.text("main > .notice")
    browser.press("Permit…")
    browser.answer("Permit")

    browser.press("Take control")
    browser.wait_for(".toolbar", "admin has control")
    assert gateway.bus()["control"]["user"] == "admin"
    browser.press("Release control")
    eventually(lambda: gateway.bus()["control"] is None)

    browser.press("fault", ".offers")
    browser.fill(box="0", slot="1", subslot="0", count="2")
    browser.choose("kind", "silence")
    browser.press("Send")
    eventually(lambda: gateway.bus()["counters"]["norep"] == 2)


def test_an_alarm_is_shelved_and_a_viewer_changes_nothing(browser, start):
    gateway = start("serve", RACK)
    browser.open(gateway, "alarms")
    browser.wait_for(".empty", "No alarms")
    set_valve(gateway, 1)
    browser.press("Shelve")
    browser.choose("duration", "4h")
    browser.answer("Shelve", comment="known")
    browser.wait_for(".alarm-summary", "1 shelved")
    shelved = gateway.call("alarm.list")["alarms"][0]["shelved"]
    assert int(shelved["until"]) - int(shelved["time"]) == 4 * 3600 * 10**9
    browser.press("Unshelve")
    browser.wait_for(".alarm-summary", "1 alarm, 1 new")
    browser.press("Past alarms")
    browser.wait_for('[aria-label="Events"]', "known")

    gateway.call("user.add", name="guest", role="viewer", buses=["plc"], password=PASSWORD)
    log_in(browser, gateway, "guest", "alarms")
    browser.find("[data-alarm]")
    assert browser.texts(".actions button:enabled") == []
    assert "Users" not in browser.text(".menu")
    browser.go("commands/plc?send=plc.set_valve")
    browser.wait_for(".send", "needs the operator role")
    for view, place, text in [("overview", '[aria-label="Log"]', "healthy"),
                              ("plots?p=plc.pressure", ".markers", "plc.set_valve sent by admin"),
                              ("events", "main", "link.up")]:
        browser.go(view)
        browser.wait_for(place, text)
        assert browser.texts('[role="alert"]') == []


def test_an_admin_logs_in_adds_a_user_and_revokes_a_token(browser, start):
    gateway = start("serve", RACK)
    browser.expected_errors = ["status of 401"]
    browser.driver.get(gateway.url + "/#/users")
    browser.fill(token="wrong\n")
    eventually(lambda: browser.text('[role="alert"]'))
    browser.fill(token=gateway.token + "\n")
    browser.press("Add user")
    browser.choose("role", "operator")
    browser.click('dialog [value="plc"]')
    browser.fill("dialog", name="ada", password="short\n")
    browser.wait_for('dialog [role="alert"]', "needs at least")
    browser.answer("Add", password=PASSWORD)
    browser.wait_for('[data-user="ada"]', "ada operator plc a password")

    browser.press("Create token")
    browser.choose("user", "ada")
    browser.fill("dialog", label="nightly\n")
    headers = {"Authorization": "Bearer " + browser.find(".secret").text}
    assert gateway.connect(headers).call("session.get")["name"] == "ada"
    browser.answer("Done")
    browser.press("Revoke", '[data-token="nightly"]')
    browser.answer("Revoke")
    assert gateway.request("POST", "/api/v1", "{}", headers).status == 401

    browser.press("Log out")
    browser.find('input[name="token"]')
    browser.driver.get(gateway.url)
    assert browser.driver.current_url == gateway.url + "/login"
