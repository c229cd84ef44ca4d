"""Let a snapshot share the rows and arrays of an earlier one."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_BARRIERS = sa.text("""
    SELECT relname FROM pg_class
    WHERE relnamespace = CAST('trustwalk' AS regnamespace)
      AND 'security_barrier=true' = ANY(reloptions)
""")


def upgrade() -> None:
    connection = op.get_bind()
    # Replacing a view clears its options.
    barriers = connection.scalars(_BARRIERS).all()
    script = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    connection.exec_driver_sql(script, execution_options={"no_parameters": True})
    for view in barriers:
        op.execute(f"ALTER VIEW trustwalk.{view} SET (security_barrier = true)")
