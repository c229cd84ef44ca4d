ALTER TABLE trustwalk.snapshots ADD base_id bigint, ADD solver text;
UPDATE trustwalk.snapshots SET base_id = id, solver = method;
ALTER TABLE trustwalk.snapshots ALTER base_id SET NOT NULL, ALTER solver SET NOT NULL;

ALTER TABLE trustwalk.jobs
    ADD must_be_full boolean NOT NULL DEFAULT false,
    ADD incremental boolean NOT NULL DEFAULT false,
    ADD sources_ranked integer;
ALTER TABLE trustwalk.steps ADD commits integer NOT NULL DEFAULT 0;

CREATE OR REPLACE VIEW trustwalk.graph_status AS
SELECT g.name AS graph, g.revision, g.scored_revision, s.computed_at, s.method,
       s.error_bound, s.confidence, s.valid_at, base.revision AS full_revision
FROM trustwalk._readable_graphs g LEFT JOIN trustwalk.snapshots s ON s.id = g.snapshot_id
LEFT JOIN trustwalk.snapshots base ON base.id = s.base_id;

-- A source's row is the first found of four: the snapshot's own before its base's, and in each the
-- variant's own before the base variant's, which it may share. OFFSET 0 makes them probes in turn.
CREATE OR REPLACE VIEW trustwalk.trust_scores AS
SELECT g.name AS graph, v.variant, source.name AS source, entry.target, entry.score, entry.rank,
       s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots s ON s.id = g.snapshot_id
CROSS JOIN LATERAL unnest(s.variants) AS v(variant)
JOIN trustwalk.agents source ON source.graph_id = g.id
CROSS JOIN LATERAL (
    SELECT target.name AS target, e.score, row_number() OVER (ORDER BY e.place) AS rank
    FROM (
        SELECT found.*
        FROM (VALUES (s.id, v.variant), (s.id, 'base'), (s.base_id, v.variant), (s.base_id, 'base'))
            AS tried(snapshot_id, variant)
        CROSS JOIN LATERAL (
            SELECT targets, scores FROM trustwalk.rankings
            WHERE snapshot_id = tried.snapshot_id AND source = source.id
              AND variant = CASE WHEN s.has_flags THEN tried.variant ELSE 'base' END
            OFFSET 0
        ) AS found
        LIMIT 1
    ) AS r
    CROSS JOIN LATERAL unnest(r.targets, r.scores) WITH ORDINALITY AS e(target, score, place)
    CROSS JOIN LATERAL (
        SELECT name, flagged FROM trustwalk.agents WHERE id = e.target OFFSET 0
    ) AS target
    WHERE v.variant = 'base' OR NOT (source.flagged OR target.flagged)
) AS entry;

CREATE OR REPLACE VIEW trustwalk.agent_centralities AS
SELECT g.name AS graph, a.name AS agent, a.flagged,
       CASE WHEN a.flagged THEN 0 ELSE c.global_trust END AS global_trust,
       c.base_global_trust, c.stationary, c.closeness, c.mean_commute_time, c.betweenness,
       s.betweenness_revision, s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots published ON published.id = g.snapshot_id
JOIN trustwalk.snapshots s ON s.id = published.base_id
JOIN trustwalk.agents a ON a.graph_id = g.id
CROSS JOIN LATERAL (
    SELECT * FROM trustwalk.centralities WHERE snapshot_id = s.id AND agent = a.id OFFSET 0
) AS c;

CREATE OR REPLACE VIEW trustwalk.seed_scores AS
SELECT g.name AS graph, sets.name AS seed_set, v.variant, m.measure, a.name AS target, r.score,
       r.place AS rank, s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots published ON published.id = g.snapshot_id
JOIN trustwalk.snapshots s ON s.id = published.base_id
JOIN trustwalk.seed_sets sets ON sets.graph_id = g.id
CROSS JOIN LATERAL unnest(s.variants) AS v(variant)
CROSS JOIN (VALUES ('pht', 'pht'), ('pagerank', 'pagerank'), ('eigentrust', 'pagerank'))
    AS m(measure, stored)
JOIN trustwalk.seed_rankings r
    ON r.snapshot_id = s.id AND r.seed_set = sets.name AND r.measure = m.stored
   AND r.variant = CASE WHEN s.has_flags THEN v.variant ELSE 'base' END
JOIN trustwalk.agents a ON a.id = r.agent AND a.graph_id = g.id
WHERE v.variant = 'base' OR NOT a.flagged;

-- A source's stored list. The revision is null for an unknown graph, and complete is null where no
-- list is stored. A source that is shut out, or newer than the snapshot, has a complete empty one.
CREATE OR REPLACE FUNCTION trustwalk._list(
    graph_name text, source_name text, variant_name text,
    OUT graph integer, OUT snapshot bigint, OUT revision bigint, OUT stale boolean,
    OUT method text, OUT error_bound float8, OUT confidence float8, OUT source_known boolean,
    OUT shut_out boolean, OUT complete boolean, OUT numbers integer[], OUT scores float8[]
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    base_snapshot bigint;
    stored text;
    fallback text;
    rater record;
BEGIN
    SELECT g.id, g.snapshot_id, g.scored_revision, g.revision > g.scored_revision,
           coalesce(s.method, 'exact'), coalesce(s.error_bound, 0), coalesce(s.confidence, 1),
           s.base_id, CASE WHEN s.has_flags THEN variant_name ELSE 'base' END,
           CASE WHEN variant_name = ANY(s.variants) THEN 'base' END
    INTO graph, snapshot, revision, stale, method, error_bound, confidence,
         base_snapshot, stored, fallback
    FROM trustwalk.graphs g LEFT JOIN trustwalk.snapshots s ON s.id = g.snapshot_id
    WHERE g.name = graph_name;

    SELECT a.id, a.revision, a.flagged INTO rater
    FROM trustwalk.agents a WHERE a.graph_id = graph AND a.name = source_name;
    source_known := FOUND;
    shut_out := rater.flagged AND variant_name <> 'base';

    IF shut_out OR rater.revision > revision THEN
        complete := true;
        numbers := '{}';
        scores := '{}';
    ELSE
        -- Slicing brings a long array into memory once, not at each subscript.
        SELECT r.complete, r.targets[:], r.scores[:] INTO complete, numbers, scores
        FROM (VALUES (snapshot, stored), (snapshot, fallback),
                     (base_snapshot, stored), (base_snapshot, fallback)) AS tried(snapshot_id, variant)
        CROSS JOIN LATERAL (
            SELECT * FROM trustwalk.rankings t
            WHERE t.snapshot_id = tried.snapshot_id AND t.variant = tried.variant AND t.source = rater.id
            OFFSET 0
        ) AS r
        LIMIT 1;
    END IF;
END $$;
