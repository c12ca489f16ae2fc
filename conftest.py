import importlib.util
import shutil

import pytest


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "needs(*tools): executables or modules a test cannot run without"
    )


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for tool in marker.args:
            if not shutil.which(tool) and not importlib.util.find_spec(tool):
                pytest.skip(f"{tool} is not installed")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
