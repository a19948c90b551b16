"""An installation with a full key, whose operator hands out scoped ones."""

import csv
import io
from contextlib import ExitStack, contextmanager

from tests.support.client import Client
from tests.support.servers import server_in_thread

FULL_KEY = "operator"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def table(reply):
    assert (reply.status_code, reply.headers["content-type"]) == (200, "text/csv; charset=utf-8"), reply.text
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"), newline="")))


def places(items, field="id"):
    return [(item["station_id"], item[field]) for item in items]


class Operator(Client):
    def __init__(self, url, stack):
        super().__init__(url, headers=bearer(FULL_KEY))
        self.stack = stack

    def customer(self, *stations, role="write", url=None):
        """A client with a new key, which is its `key`."""
        key = self.ok("POST", "/keys", {"name": stations[0], "stations": stations, "role": role})
        client = self.stack.enter_context(Client(url or self.base_url, headers=bearer(key["key"])))
        client.key = key
        return client

    def revoke(self, customer):
        assert self.delete(f"/keys/{customer.key['id']}").status_code == 204

    def replica(self, database_url):
        return self.stack.enter_context(server_in_thread(database_url, api_key=FULL_KEY))


@contextmanager
def installation(database_url):
    with server_in_thread(database_url, api_key=FULL_KEY) as url, ExitStack() as stack, Operator(url, stack) as client:
        client.clock(0)
        yield client
