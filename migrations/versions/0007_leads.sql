-- The views of suspects and rings. The private ones give a lead's agents their ids, with null or
-- nothing for those since flagged or erased, and say whether the lead is dismissed.

CREATE VIEW trustwalk._suspects AS
SELECT l.snapshot_id, l.place, ARRAY[l.agent] AS numbers, a.name AS agent, l.risk, l.evidence,
       l.level, l.worsening, l.negative_ratings, l.positive_ratings, l.ratings, l.times, l.weights,
       ARRAY(
           SELECT (SELECT name FROM trustwalk.agents WHERE id = r.number AND NOT flagged)
           FROM unnest(l.raters) WITH ORDINALITY AS r(number, place) ORDER BY r.place
       ) AS raters,
       -- Only a complaint that counts can end a dismissal, so a fake's cannot.
       EXISTS (
           SELECT FROM trustwalk.dismissals d
           WHERE (d.graph_id, d.kind, d.agent) = (a.graph_id, 'suspect', l.agent)
             AND d.complainers @> l.raters
             AND extract(epoch FROM d.seen_until)::float8 + 0.001 >= ALL(l.times)
       ) AS dismissed
FROM trustwalk.suspect_leads l
CROSS JOIN LATERAL (SELECT * FROM trustwalk.agents WHERE id = l.agent OFFSET 0) AS a
WHERE NOT a.flagged;

CREATE VIEW trustwalk._rings AS
SELECT l.snapshot_id, l.place, m.numbers, m.members, l.shape, l.suspicion, l.inner_ratings,
       l.trust_share, l.burst, l.entry_ratings, e.entry_raters, e.entry_members, m.dismissed,
       (SELECT name FROM trustwalk.agents WHERE id = l.centre AND NOT flagged) AS centre
FROM trustwalk.ring_leads l
CROSS JOIN LATERAL (
    SELECT array_agg(a.id) AS numbers, array_agg(a.name ORDER BY a.name) AS members,
           bool_and(EXISTS (
               SELECT FROM trustwalk.dismissals d
               WHERE (d.graph_id, d.kind, d.agent) = (a.graph_id, 'ring', a.id) OFFSET 0
           )) AS dismissed
    FROM unnest(l.members) AS member
    CROSS JOIN LATERAL (SELECT * FROM trustwalk.agents WHERE id = member OFFSET 0) AS a
    WHERE NOT a.flagged
) AS m
CROSS JOIN LATERAL (
    SELECT coalesce(array_agg((
               SELECT name FROM trustwalk.agents WHERE id = entry.rater AND NOT flagged
           ) ORDER BY entry.place), '{}') AS entry_raters,
           coalesce(array_agg((
               SELECT name FROM trustwalk.agents WHERE id = entry.member AND NOT flagged
           ) ORDER BY entry.place), '{}') AS entry_members
    FROM unnest(l.entry_raters, l.entry_members) WITH ORDINALITY AS entry(rater, member, place)
) AS e
WHERE cardinality(m.numbers) > 1;

CREATE VIEW trustwalk.suspects AS
SELECT g.name AS graph, l.place AS rank, l.agent, l.risk, l.evidence, l.level, l.worsening,
       l.negative_ratings, l.positive_ratings, array_remove(l.raters, NULL) AS complainers,
       l.dismissed, s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots published ON published.id = g.snapshot_id
JOIN trustwalk.snapshots s ON s.id = published.base_id
CROSS JOIN LATERAL (SELECT * FROM trustwalk._suspects WHERE snapshot_id = s.id OFFSET 0) AS l;

CREATE VIEW trustwalk.rings AS
SELECT g.name AS graph, l.place AS rank, l.members, l.shape, l.centre, l.suspicion,
       l.inner_ratings, l.entry_raters, l.entry_members, l.trust_share, l.burst, l.dismissed,
       s.revision, s.computed_at
FROM trustwalk._readable_graphs g
JOIN trustwalk.snapshots published ON published.id = g.snapshot_id
JOIN trustwalk.snapshots s ON s.id = published.base_id
CROSS JOIN LATERAL (SELECT * FROM trustwalk._rings WHERE snapshot_id = s.id OFFSET 0) AS l;

COMMENT ON VIEW trustwalk.suspects IS 'The agents against whom the community has the most evidence.';
COMMENT ON VIEW trustwalk.rings IS 'Groups that rate each other, and that few outsiders rate.';
