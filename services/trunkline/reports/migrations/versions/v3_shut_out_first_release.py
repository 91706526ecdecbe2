"""The first release checks the tables' version only as it starts.

It records nothing without moving its place, so a new name for the places shuts it out.
"""

from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.rename_table("places", "stream_places")
