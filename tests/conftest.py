import os
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

pytest.register_assert_rewrite("tests.lab", "tests.servers")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")

SLOW_FIXTURES = {"lab", "postgres", "browser"}  # each starts interpreters or a server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data and expected values, which is kept beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data is not beside the checkout, in ../shared/reference")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI everything is installed, so a skip would hide a test that never ran."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Tests run side by side, and the threads of BLAS would spin against each other."""
    import scipy.linalg  # noqa: F401  (which brings a pool of its own)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def fresh_console():
    """It holds on to a standard error, which an earlier test may have replaced and closed."""
    from orchestrator.cli.terminal import console

    console.cache_clear()


@pytest.fixture
def lab(tmp_path):
    from tests.lab import Lab

    with closing(Lab(tmp_path / "lab")) as lab:
        yield lab
        print(lab.said)  # shown if the test has failed


@pytest.fixture(scope="session")
def postgres():
    from tests.servers import Postgres

    with closing(Postgres()) as server:
        yield server
