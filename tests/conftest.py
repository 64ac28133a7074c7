import os
import shutil
from pathlib import Path

import pytest

from tests.broker.server import Broker, NoBrokerError
from tests.commands import Processes
from tickcast.service.rehearsal import rehearse
from tickcast.settings import Settings


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """Fill the cache first, so that no test's child process has to compile."""
    rehearse(Settings())


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("TICKCAST_DATA"):
        pytest.skip("the recordings cannot be shipped; set TICKCAST_DATA to a folder of them")
    return Path(os.environ["TICKCAST_DATA"]).resolve()


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory):
    """A broker that a test may restart, or log in to."""
    try:
        with Broker(tmp_path_factory.mktemp("kafka")) as broker:
            yield broker
    except NoBrokerError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def servers(request):
    return os.environ.get("TICKCAST_TEST_KAFKA") or request.getfixturevalue("own_broker").address


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def tool():
    def find(name, package):
        return shutil.which(name) or pytest.skip(f"needs {name} (Debian: apt install {package})")

    return find


@pytest.fixture(scope="session")
def browser(tool):
    from playwright.sync_api import sync_playwright

    chromium = tool("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """A tab that collects its console errors and dialogs in `problems`."""
    tab = browser.new_page(viewport={"width": 1300, "height": 900})
    tab.problems = []
    tab.on("console", lambda line: line.type == "error" and tab.problems.append(line.text))
    tab.on("pageerror", lambda error: tab.problems.append(str(error)))
    tab.on("dialog", lambda dialog: (tab.problems.append("a dialog opened"), dialog.dismiss()))
    yield tab
    tab.close()
