import pytest

from tests.customers.installation import installation


@pytest.fixture
def operator(database_url):
    with installation(database_url) as client:
        yield client
