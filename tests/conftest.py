"""Settings and fixtures for every test."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")

NO_REAL_LOGS = "set RADIOTRACK_DATA to a folder of real logs"
collect_ignore = ["home_assistant"]  # which `make test-home-assistant` runs in a venv of its own


@pytest.fixture(scope="session")
def real_data():
    """The folder of real logs, which are not part of the project."""
    folder = os.environ.get("RADIOTRACK_DATA")
    if not folder:
        pytest.skip(NO_REAL_LOGS)
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Run the command in a process of its own, in the test's folder, and check its exit status."""

    def run(*arguments, status=0, stdin=None):
        command = [sys.executable, "-m", "radiotrack", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, input=stdin, capture_output=True, text=True, timeout=300)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="fail on any skip but for the lack of real logs")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skipped = reporter.stats.get("skipped", []) if reporter else []
    if session.config.getoption("--fail-on-skip") and any(NO_REAL_LOGS not in str(each.longrepr) for each in skipped):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
