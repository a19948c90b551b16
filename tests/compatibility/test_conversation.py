"""A client that was written against a release gets the same answers today."""

import pytest

from tests.compatibility.exchanges import differences, load, replay
from tests.support.client import Client
from tests.support.servers import server_in_thread


def test_every_recorded_call_is_answered_as_it_was(release, sqlite_url):
    with server_in_thread(sqlite_url) as url, Client(url) as api:
        faults = [fault for exchange in load(release / "conversation.jsonl") for fault in replay(api, exchange)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        ({"plan": [{"kw": 1.5, "new": 1}], "ok": True, "new": 1}, None),
        ({"plan": [{"kw": 1.5}]}, "reply > ok is gone"),
        ({"plan": [{"kw": 1.501}], "ok": True}, "reply > plan > 0 > kw was 1.5, and is 1.501"),
        ({"plan": [], "ok": True}, "reply > plan was [{'kw': 1.5}], and is []"),
        ({"plan": [{"kw": 1.5}], "ok": 1}, "reply > ok was True, and is 1"),
    ],
)
def test_a_reply_may_gain_fields_and_change_in_no_other_way(now, fault):
    assert next(differences({"plan": [{"kw": 1.5}], "ok": True}, now, "reply"), None) == fault
