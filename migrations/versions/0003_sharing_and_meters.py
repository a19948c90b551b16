"""Rearranging in rounds, settling, alerts and meters. Every new column may be null, so no row is rewritten."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

COLUMNS = {
    "stations": {"search": sa.JSON, "settled_at": sa.BigInteger, "building": sa.JSON, "stale_since": sa.BigInteger},
    "limits": {"line": sa.Text},
    "requests": {"alert_at": sa.BigInteger},
}


def upgrade() -> None:
    for table, columns in COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    is_watched = sa.text("alert_at IS NOT NULL")
    op.create_index(
        "ix_requests_watched", "requests", ["ends_at", "alert_at"], sqlite_where=is_watched, postgresql_where=is_watched
    )
    is_stale = sa.text("stale_since IS NOT NULL")
    op.create_index("ix_stations_stale", "stations", ["stale_since"], sqlite_where=is_stale, postgresql_where=is_stale)
    op.create_table(
        "other_loads",
        sa.Column("station_id", sa.Text, primary_key=True),
        sa.Column("day", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("loads", sa.JSON, nullable=False),
    )
