import pytest

from tests.api.garage import Garage
from tests.support.servers import server_in_thread


@pytest.fixture
def garage(sqlite_url):
    """A client of a server on SQLite, whose manual clock stands at 08:00."""
    with server_in_thread(sqlite_url) as url, Garage(url) as client:
        client.go(8)
        yield client


@pytest.fixture
def depot(database_url):
    """The same, on each kind of database."""
    with server_in_thread(database_url) as url, Garage(url) as client:
        client.go(8)
        yield client
