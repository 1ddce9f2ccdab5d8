"""All that imports said, repeats included; their warnings; and how far each series of a source has come."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("quote_versions", sa.Column("from_import_id", sa.BigInteger))
    op.add_column("quote_versions", sa.Column("from_known_at", sa.DateTime))
    op.create_table(
        "quote_repeats",
        sa.Column("import_id", sa.BigInteger, nullable=False),
        sa.Column("key", sa.String, nullable=False),
        sa.Column("source", sa.String, nullable=False),
        sa.Column("first_date", sa.Date, nullable=False),
        sa.Column("last_date", sa.Date, nullable=False),
        sa.Column("is_download", sa.Boolean, nullable=False),
    )
    op.create_table(
        "book_repeats",
        sa.Column("import_id", sa.BigInteger, nullable=False),
        sa.Column("portfolio", sa.String, nullable=False),
        sa.Column("as_of", sa.Date),
    )
    op.create_table(
        "bond_statements",
        sa.Column("import_id", sa.BigInteger, nullable=False),
        sa.Column("id", sa.String, nullable=False),
        sa.Column("fields", sa.String, nullable=False),
        sa.Column("is_download", sa.Boolean, nullable=False),
    )
    op.create_table(
        "import_warning_log",
        sa.Column("import_id", sa.BigInteger, nullable=False),
        sa.Column("portfolio", sa.String, nullable=False),
        sa.Column("message", sa.String, nullable=False),
    )
    op.create_table(
        "source_series",
        sa.Column("source", sa.String, nullable=False),
        sa.Column("key", sa.String, nullable=False),
        sa.Column("latest", sa.Date, nullable=False),
        sa.Column("step", sa.Integer),
        sa.Column("setup", sa.String, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        for table, *columns in [
            ("quote_repeats", "key", "last_date"),
            ("quote_repeats", "import_id"),
            ("bond_statements", "id"),
        ]:
            op.create_index(f"{table}_by_{'_'.join(columns)}", table, columns)
