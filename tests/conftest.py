import gc

import pytest
from hypothesis import HealthCheck, settings

from tests.support import THOROUGH, unavailable
from tests.support.browser import browser, page  # noqa: F401 (fixtures)
from tests.support.client import Client
from tests.support.postgres import Postgres, find_binaries
from tests.support.proxy import find_haproxy
from tests.support.servers import server_in_thread

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    gc.set_threshold(100_000)  # as the `ampgate` command does
    config.addinivalue_line("markers", "soak: a long form, which only `make soak` runs")
    config.addinivalue_line("markers", "any_database: only `make soak` repeats it on PostgreSQL")


def pytest_collection_modifyitems(config, items):
    if not THOROUGH:
        config.hook.pytest_deselected(items=list(filter(is_left_to_soak, items)))
        items[:] = [item for item in items if not is_left_to_soak(item)]


def pytest_sessionfinish():
    gc.freeze()  # or pytest would search the whole heap five times over on its way out


def is_left_to_soak(item):
    is_repeat = item.get_closest_marker("any_database") and "postgresql" in item.name.partition("[")[2]
    return is_repeat or item.get_closest_marker("soak")


@pytest.fixture(scope="session")
def postgres_binaries():
    return find_binaries() or unavailable("PostgreSQL is not installed")


@pytest.fixture(scope="session")
def postgres(postgres_binaries):
    with Postgres(postgres_binaries) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def haproxy():
    return find_haproxy() or unavailable("HAProxy is not installed")


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/ampgate.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, sqlite_url):
    """A new, empty database of each kind."""
    return sqlite_url if request.param == "sqlite" else request.getfixturevalue("postgres").new_database()


@pytest.fixture
def api(database_url):
    """A client of a server with a manual clock, which stands at hour 0."""
    with server_in_thread(database_url) as url, Client(url) as client:
        client.clock(0)
        yield client
