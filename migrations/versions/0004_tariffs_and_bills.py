"""Tariffs, posted prices and what cars have drawn. Every new column may be null, so no row is rewritten."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("stations", sa.Column("billed_until", sa.BigInteger))
    op.add_column("stations", sa.Column("billing", sa.JSON))
    _by_station("tariffs", "since", sa.Column("terms", sa.JSON, nullable=False))
    _by_station("posted_prices", "day", sa.Column("steps", sa.JSON, nullable=False))
    _by_station(
        "usage",
        "decided_by",
        sa.Column("starts_at", sa.BigInteger, nullable=False),
        sa.Column("ends_at", sa.BigInteger, nullable=False),
        sa.Column("quarters", sa.JSON, nullable=False),
    )
    op.create_index("ix_usage_by_end", "usage", ["station_id", "ends_at"])


def _by_station(table: str, key: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        table,
        sa.Column("station_id", sa.Text, primary_key=True),
        sa.Column(key, sa.BigInteger, primary_key=True, autoincrement=False),
        *columns,
    )
