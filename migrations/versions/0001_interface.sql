-- The public views and function, and the private functions behind the API's stored reads.
--
-- A new snapshot's rows are in no statistics, so nothing here leaves the join order to the planner:
-- a ranking is always reached from its source, and an id from its number, by one index probe each.

CREATE VIEW trustwalk._readable_graphs AS
SELECT g.* FROM trustwalk.graphs g
WHERE (
    -- current_user would name the owner within trust(), which runs with the owner's rights.
    SELECT has_table_privilege(caller, 'trustwalk.graphs', 'SELECT') OR NOT EXISTS (
        SELECT FROM trustwalk.sql_roles r JOIN pg_catalog.pg_roles p ON p.rolname = r.name
        WHERE pg_has_role(caller, p.oid, 'MEMBER')
    )
    FROM coalesce(nullif(current_setting('role'), 'none'), session_user) AS caller
) OR EXISTS (
    SELECT FROM trustwalk.sql_roles r JOIN pg_catalog.pg_roles p ON p.rolname = r.name
    WHERE pg_has_role(coalesce(nullif(current_setting('role'), 'none'), session_user), p.oid, 'MEMBER')
      AND (r.graphs IS NULL OR g.name = ANY(r.graphs))
    OFFSET 0
);

CREATE VIEW trustwalk.graph_status AS
SELECT g.name AS graph, g.revision, g.scored_revision, s.computed_at, s.method,
       s.error_bound, s.confidence, s.valid_at
FROM trustwalk._readable_graphs g LEFT JOIN trustwalk.snapshots s ON s.id = g.snapshot_id;

CREATE VIEW trustwalk.trust_scores AS
SELECT g.name AS graph, v.variant, source.name AS source, entry.target, entry.score, entry.rank,
       s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots s ON s.id = g.snapshot_id
CROSS JOIN LATERAL unnest(s.variants) AS v(variant)
JOIN trustwalk.agents source ON source.graph_id = g.id
CROSS JOIN LATERAL (
    SELECT target.name AS target, e.score, row_number() OVER (ORDER BY e.place) AS rank
    FROM trustwalk.rankings r
    CROSS JOIN LATERAL unnest(r.targets, r.scores) WITH ORDINALITY AS e(target, score, place)
    CROSS JOIN LATERAL (
        SELECT name, flagged FROM trustwalk.agents WHERE id = e.target OFFSET 0
    ) AS target
    WHERE r.snapshot_id = s.id AND r.source = source.id
      AND r.variant = CASE WHEN s.has_flags THEN v.variant ELSE 'base' END
      AND (v.variant = 'base' OR NOT (source.flagged OR target.flagged))
) AS entry;

CREATE VIEW trustwalk.agent_centralities AS
SELECT g.name AS graph, a.name AS agent, a.flagged,
       CASE WHEN a.flagged THEN 0 ELSE c.global_trust END AS global_trust,
       c.base_global_trust, c.stationary, c.closeness, c.mean_commute_time, c.betweenness,
       s.betweenness_revision, s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots s ON s.id = g.snapshot_id
JOIN trustwalk.agents a ON a.graph_id = g.id
CROSS JOIN LATERAL (
    SELECT * FROM trustwalk.centralities WHERE snapshot_id = s.id AND agent = a.id OFFSET 0
) AS c;

CREATE VIEW trustwalk.seed_scores AS
SELECT g.name AS graph, sets.name AS seed_set, v.variant, m.measure, a.name AS target, r.score,
       r.place AS rank, s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots s ON s.id = g.snapshot_id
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
CREATE FUNCTION trustwalk._list(
    graph_name text, source_name text, variant_name text,
    OUT graph integer, OUT snapshot bigint, OUT revision bigint, OUT stale boolean,
    OUT method text, OUT error_bound float8, OUT confidence float8, OUT source_known boolean,
    OUT shut_out boolean, OUT complete boolean, OUT numbers integer[], OUT scores float8[]
) LANGUAGE plpgsql STABLE AS $$
DECLARE
    stored text;
    rater record;
BEGIN
    SELECT g.id, g.snapshot_id, g.scored_revision, g.revision > g.scored_revision,
           coalesce(s.method, 'exact'), coalesce(s.error_bound, 0), coalesce(s.confidence, 1),
           CASE WHEN s.has_flags THEN variant_name ELSE 'base' END
    INTO graph, snapshot, revision, stale, method, error_bound, confidence, stored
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
        FROM trustwalk.rankings r
        WHERE r.snapshot_id = snapshot AND r.variant = stored AND r.source = rater.id;
    END IF;
END $$;

-- Up to "wanted" visible entries after the first "skip". "read" counts the entries passed so far.
CREATE FUNCTION trustwalk._ranking(
    graph_name text, source_name text, variant_name text, skip integer, wanted integer,
    OUT snapshot_id bigint, OUT revision bigint, OUT stale boolean, OUT method text,
    OUT error_bound float8, OUT confidence float8, OUT source_known boolean, OUT complete boolean,
    OUT targets text[], OUT scores float8[], OUT read integer, OUT more boolean
) LANGUAGE plpgsql STABLE SET enable_seqscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    list record := trustwalk._list(graph_name, source_name, variant_name);
BEGIN
    snapshot_id := list.snapshot;
    revision := list.revision;
    stale := list.stale;
    method := list.method;
    error_bound := list.error_bound;
    confidence := list.confidence;
    source_known := list.source_known;
    complete := list.complete;

    SELECT coalesce(array_agg(name) FILTER (WHERE rank <= wanted), '{}'),
           coalesce(array_agg(score) FILTER (WHERE rank <= wanted), '{}'),
           skip + max(place) FILTER (WHERE rank <= wanted), count(*) > wanted
    INTO targets, scores, read, more
    FROM (
        SELECT a.name, e.score, e.place, row_number() OVER (ORDER BY e.place) AS rank
        FROM unnest(list.numbers[skip + 1:], list.scores[skip + 1:])
            WITH ORDINALITY AS e(number, score, place)
        CROSS JOIN LATERAL (
            SELECT name, flagged FROM trustwalk.agents WHERE id = e.number OFFSET 0
        ) AS a
        WHERE variant_name = 'base' OR NOT a.flagged
        LIMIT wanted + 1
    ) AS visible;
END $$;

-- The score of each target, or null where the stored list does not settle it.
CREATE FUNCTION trustwalk._scores(
    graph_name text, source_name text, variant_name text, target_names text[],
    OUT revision bigint, OUT stale boolean, OUT method text, OUT error_bound float8,
    OUT confidence float8, OUT source_known boolean, OUT known boolean[], OUT scores float8[]
) LANGUAGE plpgsql STABLE SET enable_seqscan = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    list record := trustwalk._list(graph_name, source_name, variant_name);
BEGIN
    revision := list.revision;
    stale := list.stale;
    method := list.method;
    error_bound := list.error_bound;
    confidence := list.confidence;
    source_known := list.source_known;

    SELECT coalesce(array_agg(a.id IS NOT NULL ORDER BY t.place), '{}'), coalesce(array_agg(
        CASE WHEN list.shut_out OR (a.flagged AND variant_name <> 'base') THEN 0
             WHEN a.name = source_name THEN 1
             WHEN a.revision > list.revision THEN 0
             ELSE coalesce(list.scores[array_position(list.numbers, a.id)],
                           CASE WHEN list.complete THEN 0 END)
        END ORDER BY t.place), '{}')
    INTO known, scores
    FROM unnest(target_names) WITH ORDINALITY AS t(name, place)
    LEFT JOIN LATERAL (
        SELECT * FROM trustwalk.agents WHERE graph_id = list.graph AND name = t.name OFFSET 0
    ) AS a ON true;
END $$;

CREATE FUNCTION trustwalk.trust(
    graph text, source text, target text, variant text DEFAULT 'blocked'
) RETURNS float8 LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    IF variant NOT IN ('base', 'blocked', 'conditioned') THEN
        RAISE invalid_parameter_value USING MESSAGE = format(
            'unknown variant %L: it must be base, blocked or conditioned', variant);
    END IF;
    IF NOT EXISTS (SELECT FROM trustwalk._readable_graphs g WHERE g.name = graph COLLATE "default") THEN
        RETURN NULL;
    END IF;
    -- Whatever collation the caller's columns have, the indexes are in their own.
    RETURN (trustwalk._scores(
        graph COLLATE "default", source COLLATE "default", variant COLLATE "default",
        ARRAY[target COLLATE "default"]
    )).scores[1];
END $$;

REVOKE ALL ON ALL FUNCTIONS IN SCHEMA trustwalk FROM PUBLIC;

COMMENT ON VIEW trustwalk.trust_scores IS 'The stored ranking of every source, in each stored variant.';
COMMENT ON VIEW trustwalk.graph_status IS 'How fresh the scores of each graph are, and what made them.';
COMMENT ON VIEW trustwalk.agent_centralities IS 'The global trust and centralities of every agent.';
COMMENT ON VIEW trustwalk.seed_scores IS 'Every non-zero score from the point of view of each seed set.';
COMMENT ON FUNCTION trustwalk.trust IS 'One stored score, or NULL where it is not known.';

-- Scores and arrays hardly compress, and trying takes longer than writing them.
ALTER TABLE trustwalk.arrays ALTER data SET STORAGE EXTERNAL;
ALTER TABLE trustwalk.rankings ALTER targets SET STORAGE EXTERNAL, ALTER scores SET STORAGE EXTERNAL;
