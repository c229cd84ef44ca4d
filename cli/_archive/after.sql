-- Finishes a restore, and commits it.

-- An archive carries no statistics, and without them the first reads would get poor plans.
DO $$
DECLARE
    relation regclass;
BEGIN
    FOR relation IN
        SELECT oid FROM pg_class WHERE relnamespace = 'trustwalk'::regnamespace AND relkind = 'r'
    LOOP
        EXECUTE format('ANALYZE %s', relation);
    END LOOP;
END $$;

-- A running process may remember a job or a snapshot by its id, so no id is given out twice.
SELECT setval(name, last_value) FROM pg_temp.spent_ids
WHERE to_regclass(name) IS NOT NULL
    AND last_value > coalesce(pg_sequence_last_value(to_regclass(name)), 0);

COMMIT;
