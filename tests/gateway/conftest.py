import logging

import pytest

from app._gateway import fleet


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


@pytest.fixture(autouse=True)
def no_errors_in_the_gateway(caplog):
    """It survives its own errors, so only its log would show one."""
    caplog.set_level(logging.INFO, "ampgate.gateway")
    yield
    assert [it.exc_text for it in caplog.get_records("call") if it.exc_info and it.name == "ampgate.gateway"] == []


@pytest.fixture(autouse=True)
def short_polls(monkeypatch):
    """A server in a thread waits for each open poll before it ends."""
    monkeypatch.setattr(fleet, "POLL_SECONDS", 0.05)
