"""Studies with their designs, observations, events, snapshots and remembered replies."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _study() -> sa.Column[int]:
    return sa.Column("study", sa.Integer, sa.ForeignKey("studies.number", ondelete="CASCADE"), nullable=False)


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("brief", sa.Text, nullable=False),
        sa.Column("until_snapshot", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "designs",
        _study(),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("params", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("study", "position"),
    )
    op.create_table(
        "observations",
        _study(),
        sa.Column("position", sa.BigInteger, nullable=False),
        sa.Column("design", sa.Integer, nullable=False),
        sa.Column("replication", sa.Integer, nullable=False),
        sa.Column("metrics", sa.Text, nullable=False),
        sa.Column("worker", sa.Text),
        sa.Column("received_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("study", "position"),
        sa.UniqueConstraint("study", "design", "replication", name="one_per_replication"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "events",
        _study(),
        sa.Column("version", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("study", "version"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "snapshots",
        _study(),
        sa.Column("format", sa.Integer, nullable=False),
        sa.Column("designs", sa.Integer, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("study"),
    )
    op.create_table(
        "replies",
        sa.Column("key", sa.Text, primary_key=True),
        _study(),
        sa.Column("request", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("at", sa.Double, nullable=False),
    )
    op.create_index("replies_by_age", "replies", ["study", "at"])
