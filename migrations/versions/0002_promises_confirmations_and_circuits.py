"""Partial promises, confirmed plans, circuits and metadata. Every new column may be null, so no row is rewritten."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

COLUMNS = {
    "stations": {"cuts": sa.JSON},
    "limits": {"circuit": sa.Text, "milliamps": sa.BigInteger},
    "requests": {
        "promised": sa.BigInteger,
        "details": sa.JSON,
        "handover": sa.JSON,
        "open_until": sa.BigInteger,
        "unconfirmed": sa.Boolean,
        "metadata": sa.JSON,
    },
    "days": {"promised_kwh": sa.Double, "delivered_kwh": sa.Double},
}


def upgrade() -> None:
    for table, columns in COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.create_table("deleted_stations", sa.Column("id", sa.Text, primary_key=True))
    is_open = sa.text("open_until IS NOT NULL")
    op.create_index(
        "ix_requests_open", "requests", ["station_id", "open_until"], sqlite_where=is_open, postgresql_where=is_open
    )
