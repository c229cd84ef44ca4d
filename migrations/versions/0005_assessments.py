"""Store the community's assessment of every agent, and show it in a view."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_TABLE = """
    CREATE TABLE trustwalk.agent_assessments (
        snapshot_id bigint NOT NULL,
        agent integer NOT NULL,
        risk float8 NOT NULL,
        evidence float8 NOT NULL,
        good float8 NOT NULL,
        bad float8 NOT NULL,
        level text NOT NULL,
        PRIMARY KEY (snapshot_id, agent)
    )
"""
_VIEW = """
    CREATE VIEW trustwalk.assessments AS
    SELECT g.name AS graph, a.name AS target,
           CASE WHEN a.flagged THEN 1 ELSE found.risk END AS risk,
           CASE WHEN a.flagged THEN 0 ELSE coalesce(found.evidence, 0) END AS evidence,
           CASE WHEN a.flagged THEN 'flagged' ELSE coalesce(found.level, 'unknown') END AS level,
           s.revision, s.computed_at
    FROM trustwalk._readable_graphs g
    JOIN trustwalk.agents a ON a.graph_id = g.id
    LEFT JOIN trustwalk.snapshots published ON published.id = g.snapshot_id
    LEFT JOIN trustwalk.snapshots s ON s.id = published.base_id
    LEFT JOIN LATERAL (
        SELECT * FROM trustwalk.agent_assessments WHERE snapshot_id = s.id AND agent = a.id OFFSET 0
    ) AS found ON true;

    COMMENT ON VIEW trustwalk.assessments IS 'The risk of a deal with each agent, for a visitor.'
"""
# Whoever may read the scores may read this too, behind the same barrier.
_LIKE_TRUST_SCORES = sa.text("""
    SELECT 'GRANT SELECT ON trustwalk.assessments TO '
           || CASE grantee WHEN 0 THEN 'PUBLIC' ELSE CAST(CAST(grantee AS regrole) AS text) END
    FROM pg_class, aclexplode(relacl)
    WHERE oid = CAST('trustwalk.trust_scores' AS regclass)
      AND privilege_type = 'SELECT' AND grantee <> relowner
    UNION
    SELECT 'ALTER VIEW trustwalk.assessments SET (security_barrier = true)' FROM pg_class
    WHERE oid = CAST('trustwalk.trust_scores' AS regclass)
      AND 'security_barrier=true' = ANY(reloptions)
""")


def upgrade() -> None:
    connection = op.get_bind()
    for statement in (_TABLE, _VIEW, *connection.scalars(_LIKE_TRUST_SCORES).all()):
        connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
