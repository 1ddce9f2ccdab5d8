"""An inflation-linked bond's base, lag and deflation floor. Bonds that are stored already have none."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    for name, kind in [("index_base", sa.Double), ("index_lag", sa.Integer), ("deflation_floor", sa.Boolean)]:
        op.add_column("bond_versions", sa.Column(name, kind))
