"""`ampgate reset-clock`."""

import time
from contextlib import closing

from app.commands.serve import prepare, read_settings, stop


def reset_clock() -> None:
    """Take the service back to this machine's time, after a clock that was ahead has been put right."""
    from app.schemas.views import stamp
    from app.store import _rewinding, _timeline
    from app.store.database import Database, Unavailable

    prepare(settings := read_settings())
    try:
        with closing(Database(settings.database_url.get_secret_value())) as database:
            with database.writing() as connection:
                _timeline.save(connection, _timeline.Timeline(now := int(time.time())))
                ahead = _rewinding.stations_ahead(connection, now)
            for id in ahead:
                with database.writing() as connection:
                    _rewinding.rewind(connection, id, int(time.time()))
    except Unavailable as error:
        stop(f"cannot use the database of AMPGATE_DATABASE_URL: {error}; it is safe to run this again")
    print(f"The service's time is {stamp(now)}. Stations taken back to it: {len(ahead)}.")
