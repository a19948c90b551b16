"""Keys for some stations, and request ids that are unique within a scope. One index is rebuilt, but no row."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("hash", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("stations", sa.JSON, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
    )
    op.create_index("ix_api_keys_by_hash", "api_keys", ["hash"], unique=True)
    op.add_column("requests", sa.Column("scope", sa.Text, nullable=False, server_default=""))
    op.drop_index("ix_requests_by_id", "requests")
    op.create_index("ix_requests_by_id", "requests", ["id", "scope"], unique=True)
    if op.get_bind().dialect.name == "postgresql":
        op.create_index("ix_stations_by_bytes", "stations", [sa.text('id COLLATE "C"')])
