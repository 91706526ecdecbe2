"""Each caller's way through flows and mailboxes."""

import sqlalchemy as sa
from alembic import op

revision = "6"
down_revision = "5"


def upgrade() -> None:
    texts = "account call_id caller destination kind action pressed target trace_id"
    op.create_table(
        "flow_events",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        *(sa.Column(each, sa.Text, nullable=False) for each in texts.split()),
        *(sa.Column(each, sa.BigInteger, nullable=False) for each in ("step", "time_ms")),
    )
    for column in ("time_ms", "call_id"):
        op.create_index(f"flow_events_by_{column}", "flow_events", ["account", column])
