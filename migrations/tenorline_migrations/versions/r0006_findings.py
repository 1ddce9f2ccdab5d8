"""Findings, retired and stale runs, the curve of each cash flow, and a bond's terms that no pricer uses."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("stored_cashflows", sa.Column("curve", sa.String))
    op.add_column("bond_versions", sa.Column("unused_terms", sa.String))
    op.create_table(
        "stored_findings",
        sa.Column("run_id", sa.BigInteger, nullable=False),
        sa.Column("line", sa.Integer, nullable=False),
        sa.Column("code", sa.String, nullable=False),
        sa.Column("subject", sa.String, nullable=False),
        sa.Column("first_date", sa.Date, nullable=False),
        sa.Column("last_date", sa.Date, nullable=False),
        sa.Column("origin_job", sa.String, nullable=False),
        sa.Column("origin_run_id", sa.BigInteger),
        sa.Column("message", sa.String, nullable=False),
        sa.Column("accepted", sa.String),
    )
    # A flagged run's message was all that it kept of its doubts.
    op.execute(
        """INSERT INTO stored_findings (run_id, line, code, subject, first_date, last_date, origin_job, message)
        SELECT run_id, 0, 'uncoded', '', date, date, job, message FROM run_log WHERE status = 'flagged'"""
    )
    op.create_table(
        "retirement_log",
        sa.Column("run_id", sa.BigInteger, nullable=False),
        sa.Column("retired_at", sa.DateTime, nullable=False),
        sa.Column("reason", sa.String, nullable=False),
    )
    op.create_table(
        "stale_runs", sa.Column("job", sa.String, nullable=False), sa.Column("run_id", sa.BigInteger, nullable=False)
    )
    op.create_table(
        "staleness_checks",
        sa.Column("job", sa.String, nullable=False),
        sa.Column("workspace", sa.String, nullable=False),
        sa.Column("setup", sa.String, nullable=False),
        sa.Column("last_import_id", sa.BigInteger, nullable=False),
        sa.Column("last_run_id", sa.BigInteger, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        for table in ("stored_findings", "retirement_log", "stale_runs"):
            op.create_index(f"{table}_by_run_id", table, ["run_id"])
