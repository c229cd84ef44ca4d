-- Adds interactions with their agents and edges, and a revision for each batch, to a graph whose
-- lock the caller holds. It is a function because planning this costs more than running it, and a
-- function keeps its plans even behind a pooler.
--
-- Batches are numbered from 1. Sources and targets are places in "names", and "first_named" gives
-- the first batch to name each. The result lists the agents' numbers, the batch of each new agent,
-- and the new pairs. It is null, and nothing is written, if the graph has one of the ids.
CREATE FUNCTION trustwalk._add_interactions(
    graph integer, last_revision bigint, names text[], first_named integer[], batches integer[],
    sources integer[], targets integer[], weights float8[], times timestamptz[], ids text[],
    removed_edges integer
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    -- The statement began before it had the lock, and so perhaps before an earlier write.
    arrival timestamptz := clock_timestamp();
    numbers integer[];
    new_agents integer[];
    new_pairs integer[];
BEGIN
    -- Asking for the next id in order leaves one index to choose, whatever the statistics say.
    IF EXISTS (
        SELECT FROM unnest(ids) AS wanted WHERE wanted IS NOT NULL AND (graph, wanted) = (
            SELECT graph_id, external_id FROM trustwalk.interactions
            WHERE external_id IS NOT NULL AND (graph_id, external_id) >= (graph, wanted)
            ORDER BY graph_id, external_id LIMIT 1
        )
    ) THEN
        RETURN NULL;
    END IF;

    WITH named AS (
        SELECT name, batch, place, known.id IS NULL AS new,
               coalesce(known.id, nextval('trustwalk.agents_id_seq')) AS id
        FROM unnest(names, first_named) WITH ORDINALITY AS given(name, batch, place)
        LEFT JOIN LATERAL (
            SELECT id FROM trustwalk.agents WHERE graph_id = graph AND name = given.name OFFSET 0
        ) AS known ON true
    ), created AS (
        INSERT INTO trustwalk.agents (id, graph_id, revision, name)
        SELECT id, graph, last_revision + batch, name FROM named WHERE new
    )
    SELECT array_agg(id ORDER BY place), coalesce(array_agg(batch) FILTER (WHERE new), '{}')
    INTO numbers, new_agents FROM named;

    WITH added AS (
        INSERT INTO trustwalk.interactions
            (graph_id, revision, source, target, weight, at, external_id, position)
        SELECT graph, last_revision + batch, numbers[source], numbers[target], weight,
               coalesce(at, arrival), id, position
        FROM unnest(batches, sources, targets, weights, times, ids)
            WITH ORDINALITY AS given(batch, source, target, weight, at, id, position)
        RETURNING revision, source, target, weight, at, position
    ), logged AS (
        INSERT INTO trustwalk.changes (graph_id, revision, sources)
        SELECT graph, revision, array_agg(DISTINCT source) FROM added GROUP BY revision
    ), merged AS (
        INSERT INTO trustwalk.edges AS edge
            (graph_id, source, target, interactions, total, magnitude, latest_weight, latest_at)
        SELECT graph, source, target, count(*), sum(weight), sum(abs(weight)),
               (array_agg(weight ORDER BY at DESC, position DESC))[1], max(at)
        FROM added GROUP BY source, target
        ON CONFLICT (graph_id, source, target) DO UPDATE SET
            interactions = edge.interactions + excluded.interactions,
            total = edge.total + excluded.total,
            magnitude = edge.magnitude + excluded.magnitude,
            latest_weight = CASE WHEN excluded.latest_at >= edge.latest_at
                                 THEN excluded.latest_weight ELSE edge.latest_weight END,
            latest_at = greatest(edge.latest_at, excluded.latest_at)
        -- xmax is zero on an inserted row, and set on an updated one.
        RETURNING source, target, xmax = 0 AS new
    )
    SELECT ARRAY(SELECT ARRAY[source, target] FROM merged WHERE new) INTO new_pairs;

    UPDATE trustwalk.graphs
    SET revision = last_revision + batches[cardinality(batches)],
        agents = agents + cardinality(new_agents),
        edges = edges + cardinality(new_pairs) / 2 - removed_edges
    WHERE id = graph;
    RETURN json_build_array(numbers, new_agents, new_pairs);
END $$;

REVOKE ALL ON FUNCTION trustwalk._add_interactions FROM PUBLIC;
