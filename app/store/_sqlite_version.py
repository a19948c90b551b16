"""Which releases of SQLite have the WAL-reset bug, by which processes that write to one file can lose commits."""

FIXED_IN = (3, 51, 3)
BACKPORTS = ((3, 44, 6), (3, 50, 7))


def has_wal_reset_bug(version: tuple[int, ...]) -> bool:
    return version < FIXED_IN and not any(version[:2] == fix[:2] and version >= fix for fix in BACKPORTS)
