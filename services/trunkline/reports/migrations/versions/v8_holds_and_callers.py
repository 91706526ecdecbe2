"""The times of each part's holds, and an index for a caller's earlier calls."""

import sqlalchemy as sa
from alembic import op

revision = "8"
down_revision = "7"


def upgrade() -> None:
    op.add_column("parts", sa.Column("holds", sa.Text, nullable=False, server_default=""))
    op.create_index("calls_by_caller", "calls", ["account", "caller", "start_ms"])
