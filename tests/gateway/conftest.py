import logging

import pytest

from app._gateway import connector, fleet, review, session
from tests.support import THOROUGH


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
def short_waits(monkeypatch):
    monkeypatch.setattr(fleet, "POLL_SECONDS", 0.05)  # a server in a thread waits for each open poll before it ends
    if not THOROUGH:
        monkeypatch.setattr(session, "BOOT_SECONDS", 0.2)


@pytest.fixture
def short_grace(monkeypatch):
    """For a test that waits for the grace to end. One that needs news to come within it keeps the real one."""
    for module in () if THOROUGH else (connector, review):
        monkeypatch.setattr(module, "GRACE_SECONDS", 0.2)
