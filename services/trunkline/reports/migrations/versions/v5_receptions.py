"""How well each part's audio arrived."""

import sqlalchemy as sa
from alembic import op

revision = "5"
down_revision = "4"


def upgrade() -> None:
    wholes = ("start_ms", "received", "lost", "jitter_us", "time_ms")
    op.create_table(
        "receptions",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        *(sa.Column(each, sa.Text, nullable=False) for each in ("account", "call_id", "number")),
        *(sa.Column(each, sa.BigInteger, nullable=False) for each in wholes),
    )
    op.create_index("receptions_by_call_id", "receptions", ["account", "call_id"])
