import shutil

import pytest

from chromium import Browser
from support.gateway import RACK, Gateway


@pytest.fixture(scope="session")
def tls_folder(tmp_path_factory):
    """Every gateway gets this certificate, so that one Chromium can trust them all."""
    gateway = Gateway(["serve", RACK], tmp_path_factory.mktemp("first") / "state")
    gateway.finish()
    return gateway.certificate.parent


@pytest.fixture(scope="session")
def shared_browser(tls_folder, tmp_path_factory):
    browser = Browser(tls_folder / "cert.pem", tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.driver.quit()


@pytest.fixture
def browser(shared_browser, tls_folder, tmp_path, cleanup):
    """Any error in the console fails the test, but for those that it says it will cause."""
    shutil.copytree(tls_folder, tmp_path / "state" / "tls")
    shared_browser.expected_errors = []
    yield shared_browser
    shared_browser.driver.get("about:blank")
    shared_browser.devtools("Network.clearBrowserCookies")
    shared_browser.resize(1280, 800)
    assert [error for error in shared_browser.errors()
            if not any(text in error for text in shared_browser.expected_errors)] == []
