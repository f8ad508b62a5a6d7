import signal
import sys

import pytest

from tests.lab import open_lab


@pytest.fixture
def seeds(pytestconfig):
    """Cuts down how many a long simulation plays."""
    return lambda count: count // 5 if pytestconfig.getoption("--quick", False) else count


@pytest.fixture
def lab():
    with open_lab() as lab:
        yield lab


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Start no process or browser, and play fewer seeds.")


def pytest_configure():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job passes SIG_IGN to children.


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick", False):
        items[:] = [item for item in items if not {"lab", "browser"} & set(item.fixturenames)]
        sys.addaudithook(_skip_on_a_process)


def _skip_on_a_process(event, arguments):
    if event == "subprocess.Popen" and "fc-list" not in str(arguments[0]):  # Matplotlib looks for fonts once.
        pytest.skip("It starts a process.")
