from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from app.schemas.views import stamp


@given(st.integers(0, 2**33))
def test_times_are_written_as_iso_8601_in_utc(moment):
    assert stamp(moment) == f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H:%M:%SZ}"
