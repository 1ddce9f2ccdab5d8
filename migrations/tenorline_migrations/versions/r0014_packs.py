"""The SHA-256 of each audit pack that was made of a snapshot."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    columns = {"snapshot": sa.String, "sha256": sa.String, "file": sa.String, "packed_at": sa.DateTime}
    op.create_table("pack_log", *(sa.Column(name, kind, nullable=False) for name, kind in columns.items()))
