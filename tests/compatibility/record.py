"""Records the `app` that Python finds as a release: `python -m tests.compatibility`."""

import json
import sys
import tempfile
from importlib.metadata import version

from tests.compatibility import RECORDINGS, dumps, scenes, surface
from tests.compatibility.exchanges import Recorder
from tests.support.postgres import Postgres, find_binaries
from tests.support.servers import server_in_thread


def main():
    folder = RECORDINGS / version("ampgate")
    if folder.exists():
        sys.exit(f"{folder} exists, and a release's recordings never change. Raise the version first.")
    folder.mkdir(parents=True)
    (folder / "names.txt").write_text("".join(f"{line}\n" for line in surface.python_names()))
    (folder / "commands.json").write_text(json.dumps(surface.commands(), indent=1) + "\n")
    with tempfile.TemporaryDirectory() as scratch, Postgres(find_binaries()) as postgres:
        _record(f"sqlite:///{scratch}/conversation.db", scenes.conversation).save(folder / "conversation.jsonl")
        urls = f"sqlite:///{scratch}/stored.db", postgres.new_database()
        on_sqlite, on_postgres = (_record_stored(url, folder, postgres.binaries) for url in urls)
    assert on_sqlite.exchanges == on_postgres.exchanges, "one recording has to serve for both databases"
    on_sqlite.save(folder / "stored.jsonl")


def _record_stored(url, folder, postgres_binaries):
    earlier = _record(url, scenes.history).exchanges
    (folder / f"{dumps.kind_of(url)}.sql").write_text(dumps.dump(url, postgres_binaries))
    return _record(url, scenes.after_the_upgrade, earlier)


def _record(database_url, scene, *arguments):
    with server_in_thread(database_url) as url, Recorder(url) as api:
        scene(api, *arguments)
    return api
