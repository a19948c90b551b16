"""The process to which a station's background work falls. It may be null, so no row is rewritten."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("stations", sa.Column("owner", sa.Integer))
