-- Opens a restore's transaction and leaves an empty schema, unless that would lose something.
-- psql variable: replace.
BEGIN;
SET LOCAL statement_timeout = 0;
SET LOCAL client_min_messages = warning;
SET LOCAL search_path = '';
SET LOCAL trustwalk.replace = :'replace';

-- Take all locks or none, giving up before a deadlock is declared, so that neither the restore
-- nor a running worker becomes the victim of one.
DO $$
DECLARE
    relations text := (
        SELECT string_agg(oid::regclass::text, ', ') FROM pg_class
        WHERE relnamespace = to_regnamespace('trustwalk') AND relkind IN ('r', 'p', 'v')
    );
    deadline timestamptz := clock_timestamp() + interval '60 seconds';
BEGIN
    SET LOCAL lock_timeout = '200ms';
    WHILE relations IS NOT NULL LOOP
        BEGIN
            IF to_regclass('trustwalk.graphs') IS NOT NULL
                AND NOT current_setting('trustwalk.replace')::boolean THEN
                -- First the check, so that a refusal never holds up a live service.
                LOCK TABLE trustwalk.graphs, trustwalk.api_keys IN SHARE MODE;
                IF EXISTS (SELECT FROM trustwalk.graphs) OR EXISTS (SELECT FROM trustwalk.api_keys)
                THEN
                    RAISE 'the database already holds graphs or keys: pass --replace to discard them';
                END IF;
            END IF;
            EXECUTE 'LOCK TABLE ' || relations;
            EXIT;
        EXCEPTION WHEN lock_not_available THEN
            IF clock_timestamp() > deadline THEN
                RAISE 'a long transaction is using the tables: stop the API and the workers first';
            END IF;
            PERFORM pg_sleep(0.2);
        END;
    END LOOP;
    SET LOCAL lock_timeout = 0;
END $$;

-- CASCADE would silently drop an app's own views and foreign keys that are built on Trustwalk's.
DO $$
DECLARE
    dependents text := (
        SELECT string_agg(DISTINCT pg_describe_object(classid, objid, objsubid), ', ')
        FROM pg_depend
        WHERE deptype = 'n'
            AND (pg_identify_object(refclassid, refobjid, refobjsubid)).schema = 'trustwalk'
            AND coalesce(
                (pg_identify_object(classid, objid, objsubid)).schema,
                -- Rules, triggers, defaults and policies have only their table's schema.
                (pg_identify_object_as_address(classid, objid, objsubid)).object_names[1]
            ) IS DISTINCT FROM 'trustwalk'
    );
BEGIN
    IF dependents IS NOT NULL THEN
        RAISE 'other objects depend on the schema; drop them first and make them again after: %',
            replace(dependents, 'rule _RETURN on ', '');
    END IF;
END $$;

CREATE TEMPORARY TABLE spent_ids ON COMMIT DROP AS
SELECT format('trustwalk.%I', sequencename) AS name, last_value
FROM pg_sequences WHERE schemaname = 'trustwalk' AND last_value IS NOT NULL;

DROP SCHEMA IF EXISTS trustwalk CASCADE;
CREATE SCHEMA trustwalk;
