"""Teams, tokens and shares; who sent each observation and event; voided observations."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "teams", sa.Column("name", sa.Text, primary_key=True), sa.Column("created_at", sa.Double, nullable=False)
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("team", sa.Text, sa.ForeignKey("teams.name"), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("study", sa.Text),
        sa.Column("attempt", sa.Text, unique=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
    op.create_table(
        "shares",
        sa.Column("team", sa.Text, sa.ForeignKey("teams.name"), nullable=False),
        sa.Column("study", sa.Integer, sa.ForeignKey("studies.number", ondelete="CASCADE"), nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("team", "study"),
    )
    op.add_column("events", sa.Column("team", sa.Text))
    op.add_column("events", sa.Column("token", sa.Text))
    notable = sa.text("kind NOT IN ('Observed', 'Leased', 'Released', 'Dropped')")
    op.create_index("notable_events", "events", ["study", "version"], sqlite_where=notable, postgresql_where=notable)
    with op.batch_alter_table("observations", table_kwargs={"sqlite_with_rowid": False}) as observations:
        observations.add_column(sa.Column("team", sa.Text))
        observations.add_column(sa.Column("voided_at", sa.Double))
        observations.drop_constraint("one_per_replication", type_="unique")
    standing = sa.text("voided_at IS NULL")
    op.create_index(
        "one_per_replication",
        "observations",
        ["study", "design", "replication"],
        unique=True,
        sqlite_where=standing,
        postgresql_where=standing,
    )
