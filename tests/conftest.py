import os
import shutil

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import browsing
import jobs
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the long fault and cluster tests")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=browsing.FLAGS)


@pytest.fixture
def hostile():
    return "</script><img src=x onerror=\"document.title='run'\"> $title"


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    jobs.write_job(folder, *jobs.block_job()[:2])
    jobs.run("mag3d", "run", "--no-report", folder)
    return folder


@pytest.fixture
def finished(_finished, tmp_path):
    """The current folder holds `block_job`, weighted, built and inverted."""
    shutil.copytree(_finished, tmp_path, dirs_exist_ok=True)
    return tmp_path
