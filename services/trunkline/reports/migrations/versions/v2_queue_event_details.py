"""A queue event's position, and how it ended."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    for name, kind, default in (
        ("position", sa.BigInteger, "0"),
        ("exit_key", sa.Text, ""),
        ("transferred_to", sa.Text, ""),
        ("ended_by", sa.Text, ""),
    ):
        op.add_column("queue_events", sa.Column(name, kind, nullable=False, server_default=default))
