-- Opens a restore's transaction and leaves an empty schema, unless that would lose something.
-- psql variable: replace.
BEGIN;
SET LOCAL statement_timeout = 0;
SET LOCAL idle_in_transaction_session_timeout = 0;
SELECT set_config(name, '0', true) FROM pg_settings WHERE name = 'transaction_timeout';
SET LOCAL client_min_messages = warning;
SET LOCAL search_path = '';

CREATE TEMPORARY TABLE spent_ids (name text, last_value bigint);

CREATE PROCEDURE pg_temp.refuse_to_drop_data() LANGUAGE plpgsql AS $$
BEGIN
    IF to_regclass('trustwalk.graphs') IS NULL THEN
        RETURN;
    END IF;
    LOCK TABLE trustwalk.graphs, trustwalk.api_keys IN SHARE MODE;
    IF EXISTS (SELECT FROM trustwalk.graphs) OR EXISTS (SELECT FROM trustwalk.api_keys) THEN
        RAISE 'the database already holds graphs or keys: pass --replace to discard them';
    END IF;
END $$;

-- CASCADE would silently drop an app's own views and foreign keys that are built on Trustwalk's.
CREATE PROCEDURE pg_temp.refuse_to_drop_dependents() LANGUAGE plpgsql AS $$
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

-- Each try takes all its locks or lets go of them before a deadlock is declared, so that neither
-- the restore nor a running worker becomes the victim of one.
CREATE PROCEDURE pg_temp.drop_schema(discard_data boolean) LANGUAGE plpgsql
SET lock_timeout = '200ms' AS $$
DECLARE
    deadline timestamptz := clock_timestamp() + interval '60 seconds';
BEGIN
    LOOP
        BEGIN
            IF NOT discard_data THEN
                CALL pg_temp.refuse_to_drop_data();
            END IF;
            CALL pg_temp.refuse_to_drop_dependents();
            INSERT INTO pg_temp.spent_ids
            SELECT format('trustwalk.%I', sequencename), last_value
            FROM pg_sequences WHERE schemaname = 'trustwalk';
            DROP SCHEMA IF EXISTS trustwalk CASCADE;
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            IF clock_timestamp() > deadline THEN
                RAISE 'a long transaction is using the tables: stop the API and the workers first';
            END IF;
            PERFORM pg_sleep(0.2);
        END;
    END LOOP;
END $$;

CALL pg_temp.drop_schema(:replace);
CREATE SCHEMA trustwalk;
