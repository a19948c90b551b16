"""A rearrangement that goes on in rounds. The new column may be null, so no row is rewritten."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("stations", sa.Column("search", sa.JSON))
