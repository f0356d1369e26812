-- A cluster with every kind of object that a dump can hold, for psql. It runs on PostgreSQL 13 to 18.
\set ON_ERROR_STOP on
SET client_encoding = 'UTF8';
SELECT current_setting('server_version_num')::int AS v \gset
SELECT :v >= 140000 AS v14, :v >= 150000 AS v15, :v >= 160000 AS v16, :v >= 170000 AS v17, :v >= 180000 AS v18 \gset

CREATE ROLE owners;
CREATE ROLE readers;
CREATE ROLE "Night ""Shift""" NOINHERIT;
CREATE ROLE "zoë@firm.example" LOGIN CONNECTION LIMIT 3 VALID UNTIL '2031-01-01 00:00+02' PASSWORD 'not-a-real-one';
CREATE ROLE "select" LOGIN VALID UNTIL 'infinity';
CREATE ROLE mapping LOGIN REPLICATION BYPASSRLS VALID UNTIL '9999-12-31 23:59:59-05';
CREATE ROLE manager LOGIN CREATEROLE CREATEDB;
CREATE ROLE lead LOGIN;
CREATE ROLE aloof LOGIN NOINHERIT;
CREATE ROLE watcher LOGIN;
CREATE ROLE passing CREATEROLE;
COMMENT ON ROLE lead IS E'One;\nGRANT owners TO watcher;\n\\connect postgres\n-- PostgreSQL database dump';
GRANT owners TO lead WITH ADMIN OPTION;
GRANT readers TO "Night ""Shift""", "zoë@firm.example", aloof;
GRANT "Night ""Shift""" TO "select";
GRANT pg_monitor TO mapping;
SET ROLE lead;
GRANT owners TO manager;
SET ROLE manager;
CREATE ROLE hired LOGIN;
GRANT hired TO mapping;
RESET ROLE;
\if :v16
GRANT readers TO lead WITH INHERIT FALSE, SET FALSE;
GRANT owners TO aloof WITH INHERIT TRUE;
\else
-- A grantor without ADMIN, and one that is gone.
GRANT readers TO hired GRANTED BY watcher;
SET ROLE passing;
GRANT readers TO lead;
RESET ROLE;
\endif
DROP ROLE passing;
\if :v14
GRANT pg_read_all_data TO hired;
\endif
\if :v17
GRANT pg_maintain TO "select";
\endif
ALTER ROLE lead SET search_path = "$user", "Odd Schema", public;
ALTER ROLE lead SET work_mem = '8MB';
ALTER ROLE lead SET datestyle = 'ISO, DMY';
ALTER ROLE manager SET role = 'owners';
ALTER ROLE mapping SET search_path = '';
ALTER ROLE mapping SET app.tenant = 'it''s';
\if :v15
GRANT SET ON PARAMETER log_statement, app.tenant TO lead WITH GRANT OPTION;
GRANT ALTER SYSTEM ON PARAMETER work_mem TO readers;
SET ROLE lead;
GRANT SET ON PARAMETER log_statement TO aloof;
RESET ROLE;
\endif
CREATE TABLESPACE fast OWNER owners LOCATION :'tablespace' WITH (seq_page_cost = 0.5);
GRANT CREATE ON TABLESPACE fast TO readers;
COMMENT ON TABLESPACE fast IS 'fast';

CREATE DATABASE works OWNER owners CONNECTION LIMIT 50;
CREATE DATABASE "old 'Latin' ""one""" ENCODING 'LATIN1' TEMPLATE template0 OWNER aloof TABLESPACE fast;
CREATE DATABASE cyrillic ENCODING 'WIN1251' TEMPLATE template0 IS_TEMPLATE true;
CREATE DATABASE empty;
ALTER DATABASE cyrillic SET standard_conforming_strings = off;
REVOKE ALL ON DATABASE works FROM PUBLIC;
GRANT CONNECT ON DATABASE works TO readers, watcher;
GRANT ALL ON DATABASE works TO lead WITH GRANT OPTION;
ALTER DATABASE works SET search_path = app, public;
ALTER ROLE lead IN DATABASE works SET statement_timeout = '5min';
COMMENT ON DATABASE works IS 'works';

\connect -reuse-previous=on "dbname='old \'Latin\' ""one""'"
SET client_encoding = 'UTF8';
CREATE TABLE "café" ("crème" text);
INSERT INTO "café" VALUES ('brûlée');
GRANT SELECT ("crème") ON "café" TO readers;
-- The role's name is in UTF-8 even here.
SELECT format('GRANT UPDATE ON "café" TO %I', rolname) FROM pg_roles WHERE rolname LIKE 'zo%' \gexec

\connect cyrillic
SET client_encoding = 'UTF8';
ALTER SCHEMA public OWNER TO lead;
CREATE TABLE "счёт" (id int);
COMMENT ON TABLE "счёт" IS E'it''s \\';
GRANT INSERT ON "счёт" TO readers;

\connect postgres
CREATE TABLE notes (id int);
GRANT SELECT ON notes TO PUBLIC;

\connect works
SET client_encoding = 'UTF8';
CREATE SCHEMA app AUTHORIZATION owners;
CREATE SCHEMA "Odd Schema" AUTHORIZATION lead;
CREATE SCHEMA ext;
GRANT USAGE ON SCHEMA app, ext TO readers, owners;
GRANT ALL ON SCHEMA "Odd Schema" TO owners WITH GRANT OPTION;
REVOKE ALL ON SCHEMA public FROM PUBLIC;
GRANT USAGE ON SCHEMA public TO owners;
COMMENT ON SCHEMA app IS 'the application';
CREATE EXTENSION citext SCHEMA ext;
CREATE EXTENSION hstore SCHEMA public;
CREATE EXTENSION btree_gist SCHEMA ext;
CREATE EXTENSION pg_stat_statements SCHEMA ext;
CREATE EXTENSION postgres_fdw SCHEMA ext;
CREATE EXTENSION file_fdw SCHEMA ext;
GRANT EXECUTE ON FUNCTION ext.citext_eq(ext.citext, ext.citext), pg_catalog.pg_ls_dir(text) TO lead;
REVOKE SELECT ON ext.pg_stat_statements FROM PUBLIC;
GRANT SELECT ON ext.pg_stat_statements TO readers;
GRANT SELECT (rolname) ON pg_authid TO lead;
GRANT SELECT ON pg_statistic TO mapping;
REVOKE SELECT ON pg_stat_activity FROM PUBLIC;
REVOKE USAGE ON TYPE ext.citext FROM PUBLIC;
GRANT USAGE ON TYPE ext.citext TO owners;
GRANT USAGE ON FOREIGN DATA WRAPPER postgres_fdw TO owners;
REVOKE USAGE ON LANGUAGE plpgsql FROM PUBLIC;
GRANT USAGE ON LANGUAGE plpgsql TO owners;
CREATE TRUSTED LANGUAGE again HANDLER plpgsql_call_handler INLINE plpgsql_inline_handler VALIDATOR plpgsql_validator;
ALTER LANGUAGE again OWNER TO lead;
REVOKE USAGE ON LANGUAGE again FROM PUBLIC;
CREATE FOREIGN DATA WRAPPER dummy OPTIONS (debug 'on');
GRANT USAGE ON FOREIGN DATA WRAPPER dummy TO readers WITH GRANT OPTION;
CREATE SERVER files TYPE 'csv' VERSION '1' FOREIGN DATA WRAPPER file_fdw;
CREATE SERVER far FOREIGN DATA WRAPPER dummy OPTIONS (region 'north');
ALTER SERVER far OWNER TO owners;
GRANT USAGE ON FOREIGN SERVER far TO readers;
CREATE USER MAPPING FOR mapping SERVER far OPTIONS (user 'u', password 'not-a-real-one');
CREATE USER MAPPING FOR PUBLIC SERVER far;

-- A base type, which its own functions precede.
CREATE TYPE app.tiny;
CREATE FUNCTION app.tiny_in(cstring) RETURNS app.tiny LANGUAGE internal IMMUTABLE STRICT AS 'int2in';
CREATE FUNCTION app.tiny_out(app.tiny) RETURNS cstring LANGUAGE internal IMMUTABLE STRICT AS 'int2out';
CREATE TYPE app.tiny (INPUT = app.tiny_in, OUTPUT = app.tiny_out, LIKE = int2);
CREATE TYPE app.unfinished;
CREATE CAST (app.tiny AS int2) WITHOUT FUNCTION AS IMPLICIT;
CREATE ACCESS METHOD heap2 TYPE TABLE HANDLER heap_tableam_handler;
CREATE TABLE app.other_heap (id int) USING heap2;
ALTER TABLE app.other_heap OWNER TO owners;

SET ROLE owners;
CREATE TYPE app.mood AS ENUM ('sad', 'it''s ok; really');
CREATE TYPE app.pair AS (mood app.mood, label text COLLATE "C");
CREATE TYPE app.nothing AS ();
CREATE TYPE app.floatrange AS RANGE (subtype = float8, subtype_diff = float8mi);
CREATE DOMAIN app.positive AS numeric(10, 2) NOT NULL DEFAULT 1 CHECK (VALUE > 0);
ALTER DOMAIN app.positive ADD CONSTRAINT small CHECK (VALUE < 1000) NOT VALID;
CREATE DOMAIN app.pairs AS app.pair[];
REVOKE USAGE ON TYPE app.mood, app.floatrange FROM PUBLIC;
GRANT USAGE ON TYPE app.mood TO readers;
REVOKE ALL ON DOMAIN app.positive FROM PUBLIC;
CREATE COLLATION app.bytes FROM "C";
CREATE DEFAULT CONVERSION app.to_latin FOR 'UTF8' TO 'LATIN1' FROM utf8_to_iso8859_1;
CREATE TEXT SEARCH DICTIONARY app.words (TEMPLATE = simple, STOPWORDS = english);
CREATE TEXT SEARCH CONFIGURATION app.search (COPY = english);
ALTER TEXT SEARCH CONFIGURATION app.search ALTER MAPPING FOR word WITH app.words;

CREATE SEQUENCE app.tickets AS smallint INCREMENT -1 CYCLE;
CREATE TABLE app.people (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, number bigserial, email ext.citext UNIQUE, tags public.hstore,
    mood app.mood DEFAULT 'sad', "Odd ""column""" timestamp(3) with time zone, span interval day to second(2),
    twice int GENERATED ALWAYS AS (id * 2) STORED, bits bit varying(5)[], ticket smallint DEFAULT nextval('app.tickets'),
    gone int, "user" "char", name character varying(20) COLLATE app.bytes CHECK (name <> ');')
) WITH (fillfactor = 70);
ALTER TABLE app.people DROP COLUMN gone, ALTER COLUMN name SET STATISTICS 50, ALTER COLUMN name SET STORAGE EXTERNAL,
    ALTER COLUMN name SET (n_distinct = 5), REPLICA IDENTITY USING INDEX people_pkey, CLUSTER ON people_pkey;
INSERT INTO app.people (name, email) VALUES (E'a\n\\.\nDROP ROLE x;', 'GRANT ALL ON app.people TO watcher;');
CREATE TABLE app.orders (id int, placed date, person int REFERENCES app.people ON DELETE SET DEFAULT, amount app.positive,
    PRIMARY KEY (id, placed)) PARTITION BY RANGE (placed);
CREATE TABLE app.orders_old PARTITION OF app.orders FOR VALUES FROM (MINVALUE) TO ('2020-01-01') TABLESPACE fast;
CREATE TABLE app.orders_rest PARTITION OF app.orders DEFAULT PARTITION BY HASH (id);
CREATE TABLE app.orders_rest_0 PARTITION OF app.orders_rest FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE INDEX ON app.orders (person) INCLUDE (amount) WHERE amount > 1;
INSERT INTO app.orders VALUES (1, '2019-01-01', 1, 5);
CREATE TABLE app.base (id serial, note text NOT NULL DEFAULT 'x', CHECK (id > 0) NO INHERIT);
CREATE TABLE app.stamped (at timestamptz);
CREATE TABLE app.child (note text, own int) INHERITS (app.base, app.stamped);
ALTER TABLE app.base ADD COLUMN late int;
ALTER TABLE app.child ALTER COLUMN at SET NOT NULL, ALTER COLUMN at SET DEFAULT now();
CREATE TABLE app.typed OF app.pair (label WITH OPTIONS NOT NULL);
CREATE UNLOGGED TABLE app.scratch (id int GENERATED BY DEFAULT AS IDENTITY, during app.floatrange,
    EXCLUDE USING gist (id WITH =, during WITH &&));
CREATE TABLE app.bare ();
CREATE TABLE "Odd Schema"."table" ("select" int, "a.b" int, "1" int, "exclude" int, "like" int, period int);
CREATE TABLE "Odd Schema"."semi;colon
newline" (id int);
CREATE FOREIGN TABLE app.remote (id int OPTIONS (column_name 'ID') NOT NULL, body text) SERVER far OPTIONS (name 'r');
CREATE STATISTICS app.people_stats (dependencies) ON mood, name FROM app.people;
ALTER STATISTICS app.people_stats SET STATISTICS 10;
ANALYZE app.people;

CREATE FUNCTION app.total(a int, VARIADIC rest numeric[] DEFAULT '{1,2}') RETURNS numeric LANGUAGE sql STABLE PARALLEL SAFE
    COST 5 AS $$ SELECT 1.0; -- GRANT ALL ON app.people TO watcher; $$;
CREATE FUNCTION app.total(app.people, OUT one int, INOUT two app.mood[]) LANGUAGE plpgsql SECURITY DEFINER
    SET search_path = app, pg_temp SET work_mem = '1MB' AS $f$ BEGIN one := 1; RAISE NOTICE $$;$$; END $f$;
CREATE FUNCTION app.listing(ext.citext, double precision, time with time zone, "char", character, bit varying)
    RETURNS TABLE (id int, "Name" text) LANGUAGE sql ROWS 3 AS 'SELECT 1, ''a''';
CREATE FUNCTION app.same(anyelement, anyelement) RETURNS bool LANGUAGE sql IMMUTABLE AS 'SELECT true';
CREATE FUNCTION "Odd Schema"."F(x)"(text text, "in" name) RETURNS SETOF app.people LANGUAGE sql AS 'TABLE app.people';
CREATE FUNCTION app.touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE FUNCTION app.moods(app.mood, app.mood) RETURNS bool LANGUAGE sql IMMUTABLE AS 'SELECT true';
CREATE FUNCTION app.mood_of(int) RETURNS app.mood LANGUAGE sql IMMUTABLE AS 'SELECT NULL::app.mood';
CREATE PROCEDURE app.tidy(INOUT count int, days int DEFAULT 30) LANGUAGE plpgsql AS 'BEGIN COMMIT; END';
CREATE AGGREGATE app.product(numeric) (SFUNC = numeric_mul, STYPE = numeric, INITCOND = '1');
CREATE AGGREGATE app.tally(*) (SFUNC = int8inc, STYPE = int8, INITCOND = '0');
CREATE OPERATOR app.=== (LEFTARG = app.mood, RIGHTARG = app.mood, FUNCTION = app.moods, COMMUTATOR = OPERATOR(app.===));
CREATE CAST (int AS app.mood) WITH FUNCTION app.mood_of(int);
CREATE TRIGGER touch BEFORE UPDATE OF name ON app.people FOR EACH ROW WHEN (NEW.id > 0) EXECUTE FUNCTION app.touch();
CREATE TRIGGER touch AFTER INSERT ON app.orders FOR EACH ROW EXECUTE FUNCTION app.touch('on', 'to');
CREATE CONSTRAINT TRIGGER later AFTER INSERT ON app.base DEFERRABLE FOR EACH ROW EXECUTE FUNCTION app.touch();
ALTER TABLE app.people DISABLE TRIGGER touch;
CREATE RULE twice AS ON INSERT TO app.stamped DO ALSO (INSERT INTO app.base DEFAULT VALUES; NOTIFY stamped);
ALTER TABLE app.stamped ENABLE ALWAYS RULE twice;

CREATE VIEW app.names WITH (security_barrier) AS SELECT id, name FROM app.people WHERE id > 0 WITH CASCADED CHECK OPTION;
ALTER VIEW app.names ALTER COLUMN name SET DEFAULT 'none';
CREATE TRIGGER instead INSTEAD OF DELETE ON app.names FOR EACH ROW EXECUTE FUNCTION app.touch();
CREATE RECURSIVE VIEW app.counting (n) AS VALUES (1) UNION ALL SELECT n + 1 FROM counting WHERE n < 5;
CREATE VIEW app.report AS
    WITH recent AS MATERIALIZED (SELECT * FROM app.orders TABLESAMPLE system (50) WHERE placed > current_date - 5)
    SELECT DISTINCT ON (p.id) p.id, rank() OVER w, sum(r.amount) FILTER (WHERE r.id IS DISTINCT FROM 2), app.product(1),
        percentile_cont(0.5) WITHIN GROUP (ORDER BY r.id), p.tags -> 'a' AS tag, xmlelement(name a, p.name)::text,
        extract(year FROM now()), (ARRAY[1, 2])[1:1], p.mood OPERATOR(app.===) 'sad' AS "is sad", current_user, l.ordinality
    FROM app.people p LEFT JOIN recent r ON r.person = p.id,
        LATERAL ROWS FROM (generate_series(1, p.id), app.listing('a', 1, NULL, 'a', 'a', NULL)) WITH ORDINALITY l
    GROUP BY GROUPING SETS ((p.id, p.tags, p.name, p.mood, l.ordinality), ()) WINDOW w AS (ORDER BY p.id);
-- A dump must write this one twice, since it rests on a primary key.
CREATE VIEW app.grouped AS SELECT id, name, count(*) FROM app.people GROUP BY id;
CREATE VIEW app.constants AS VALUES (1, 'a'), (2, 'b');
CREATE VIEW app.no_columns AS SELECT FROM app.bare;
CREATE VIEW app.sets AS (SELECT id FROM app.names ORDER BY 1 LIMIT 1) EXCEPT SELECT id FROM ONLY app.base;
CREATE VIEW app.locked AS SELECT id FROM app.people FOR UPDATE SKIP LOCKED;
CREATE VIEW app.from_xml AS SELECT * FROM xmltable('/a' PASSING '<a/>' COLUMNS n FOR ORDINALITY, b text PATH 'b');
CREATE VIEW app.sessions AS SELECT a.pid, s.query FROM pg_stat_activity a, ext.pg_stat_statements s;
CREATE VIEW app.looped AS SELECT 1 AS id;
CREATE FUNCTION app.loop(app.looped) RETURNS int LANGUAGE sql AS 'SELECT 1';
CREATE OR REPLACE VIEW app.looped AS SELECT app.loop(NULL) AS id;
CREATE MATERIALIZED VIEW app.summary TABLESPACE fast AS SELECT id, name AS who FROM app.names;
CREATE UNIQUE INDEX ON app.summary (id);
CREATE MATERIALIZED VIEW app.unfilled AS SELECT id, name FROM app.people GROUP BY id WITH NO DATA;
\if :v14
CREATE FUNCTION app.standard(n int) RETURNS int LANGUAGE sql
    BEGIN ATOMIC INSERT INTO app.base (id) VALUES (n); SELECT CASE WHEN n > 0 THEN 1 ELSE 2 END AS "end"; END;
CREATE FUNCTION app.brief(n int) RETURNS int RETURN (SELECT max(id) + n FROM app.names);
CREATE PROCEDURE app.fetch_one(n int, OUT found text) LANGUAGE sql BEGIN ATOMIC SELECT 'a'; END;
REVOKE ALL ON PROCEDURE app.fetch_one FROM PUBLIC;
CREATE FUNCTION app.widths(app.floatmultirange) RETURNS int RETURN 1;
CREATE VIEW app.cycling AS WITH RECURSIVE t (n) AS (SELECT 1 UNION ALL SELECT n FROM t) CYCLE n SET seen USING path
    SELECT n, seen FROM t;
ALTER TABLE app.people ALTER COLUMN name SET COMPRESSION pglz;
\endif
\if :v15
CREATE VIEW app.mine WITH (security_invoker) AS TABLE app.orders;
\endif
\if :v17
CREATE VIEW app.from_json AS SELECT t.*, json_object('a': 1), '1' IS JSON AS is_json
    FROM json_table('[]', '$[*]' COLUMNS (n int PATH '$.n')) t;
\endif
\if :v18
CREATE TABLE app.temporal (id int4range, during daterange, half int GENERATED ALWAYS AS (lower(id) / 2) VIRTUAL,
    PRIMARY KEY (id, during WITHOUT OVERLAPS));
CREATE TABLE app.temporal_use (id int4range, during daterange, n int CHECK (n > 0) NOT ENFORCED,
    FOREIGN KEY (id, PERIOD during) REFERENCES app.temporal (id, PERIOD during));
ALTER TABLE app.temporal_use ADD CONSTRAINT has_n NOT NULL n NOT VALID;
ALTER DEFAULT PRIVILEGES GRANT SELECT ON LARGE OBJECTS TO readers;
\endif

ALTER TABLE app.people ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
CREATE POLICY own ON app.people FOR UPDATE TO readers, "Night ""Shift""" USING (name = current_user) WITH CHECK (id > 0);
CREATE POLICY "no one" ON app.people AS RESTRICTIVE USING (EXISTS (SELECT FROM app.base b WHERE b.id = people.id));
CREATE POLICY plain ON app.orders FOR INSERT WITH CHECK (true);
COMMENT ON POLICY own ON app.people IS 'own';
COMMENT ON COLUMN app.pair.mood IS 'is';
COMMENT ON CONSTRAINT small ON DOMAIN app.positive IS 'small';
COMMENT ON CONSTRAINT people_pkey ON app.people IS 'key';
COMMENT ON INDEX app.people_pkey IS 'key';
COMMENT ON TRIGGER touch ON app.people IS 'touch';
COMMENT ON RULE twice ON app.stamped IS 'twice';
COMMENT ON CAST (int AS app.mood) IS 'cast';
COMMENT ON OPERATOR app.=== (app.mood, app.mood) IS 'same';
COMMENT ON AGGREGATE app.tally(*) IS 'tally';
COMMENT ON SERVER far IS 'far';
COMMENT ON STATISTICS app.people_stats IS 'stats';
COMMENT ON TEXT SEARCH CONFIGURATION app.search IS 'search';
COMMENT ON MATERIALIZED VIEW app.summary IS 'summary';

GRANT SELECT ON ALL TABLES IN SCHEMA app TO readers;
REVOKE SELECT ON app.people, app.orders_old FROM readers;
GRANT SELECT (id, "Odd ""column"""), UPDATE (name) ON app.people TO readers;
GRANT SELECT (ctid) ON app.base TO mapping;
GRANT INSERT (late, note), REFERENCES (own) ON app.child TO mapping;
GRANT UPDATE (count) ON app.grouped TO mapping;
GRANT SELECT (xmlelement, "is sad") ON app.report TO mapping;
GRANT SELECT ("a.b", "1") ON "Odd Schema"."table" TO PUBLIC;
GRANT ALL ON "Odd Schema"."semi;colon
newline" TO "select";
GRANT ALL ON app.orders, app.base TO watcher WITH GRANT OPTION;
GRANT USAGE ON SCHEMA app TO watcher;
GRANT USAGE, SELECT ON ALL SEQUENCES IN SCHEMA app TO "Night ""Shift""";
REVOKE DELETE, TRUNCATE ON app.orders FROM owners;
REVOKE ALL ON app.bare FROM owners, readers;
REVOKE EXECUTE ON ALL ROUTINES IN SCHEMA "Odd Schema" FROM PUBLIC;
REVOKE ALL ON ROUTINE app.listing, app.tidy, app.product, app.tally, app.loop, app.total(app.people, app.mood[]) FROM PUBLIC;
GRANT EXECUTE ON ROUTINE app.listing, app.tidy, app.tally TO readers;
SELECT lo_from_bytea(4001, 'GRANT'), lo_create(4002), lo_create(4003);
GRANT SELECT ON LARGE OBJECT 4001, 4002 TO readers;
COMMENT ON LARGE OBJECT 4001 IS 'large';
ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;
ALTER DEFAULT PRIVILEGES REVOKE TRUNCATE ON TABLES FROM owners;
ALTER DEFAULT PRIVILEGES GRANT USAGE ON SCHEMAS TO readers;
ALTER DEFAULT PRIVILEGES IN SCHEMA app GRANT SELECT ON TABLES TO readers WITH GRANT OPTION;
ALTER DEFAULT PRIVILEGES IN SCHEMA app GRANT ALL ON SEQUENCES TO PUBLIC;
ALTER DEFAULT PRIVILEGES IN SCHEMA app GRANT USAGE ON TYPES TO mapping;
SET ROLE watcher;
GRANT SELECT ON app.orders TO aloof WITH GRANT OPTION;
GRANT UPDATE (amount) ON app.orders TO aloof;
RESET ROLE;

CREATE AGGREGATE app.middle(float8 ORDER BY float8) (SFUNC = ordered_set_transition, STYPE = internal,
    FINALFUNC = percentile_cont_float8_final);
REVOKE ALL ON FUNCTION app.middle(float8, float8) FROM PUBLIC;
CREATE OPERATOR FAMILY app.mood_family USING hash;
CREATE OPERATOR CLASS app.mood_ops FOR TYPE app.mood USING hash FAMILY app.mood_family AS OPERATOR 1 app.===;
ALTER OPERATOR FAMILY app.mood_family USING hash ADD OPERATOR 1 = (int, int);
CREATE TEXT SEARCH PARSER app.parser (START = prsd_start, GETTOKEN = prsd_nexttoken, END = prsd_end, LEXTYPES = prsd_lextype);
CREATE TEXT SEARCH TEMPLATE app.template (LEXIZE = dsimple_lexize);
CREATE TRANSFORM FOR int LANGUAGE again (FROM SQL WITH FUNCTION prsd_lextype(internal), TO SQL WITH FUNCTION int4recv(internal));
CREATE FUNCTION app.on_ddl() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN END';
ALTER FUNCTION app.on_ddl() DEPENDS ON EXTENSION hstore;
CREATE EVENT TRIGGER on_ddl ON ddl_command_end WHEN TAG IN ('GRANT') EXECUTE FUNCTION app.on_ddl();
ALTER EVENT TRIGGER on_ddl DISABLE;
SET client_min_messages = error;
CREATE PUBLICATION some_tables FOR TABLE app.people WITH (publish = 'insert');
CREATE PUBLICATION everything FOR ALL TABLES;
CREATE SUBSCRIPTION never_started CONNECTION 'dbname=none password=not-a-real-one' PUBLICATION everything
    WITH (connect = false, slot_name = NONE);
ALTER TABLE app.orders_rest_0 OWNER TO lead;
ALTER LARGE OBJECT 4003 OWNER TO mapping;
-- No label provider comes with every build, and a dump needs none.
INSERT INTO pg_seclabel VALUES ('app.people'::regclass, 'pg_class'::regclass, 0, 'anon', 'MASKED'),
    ('app.people'::regclass, 'pg_class'::regclass, 3, 'anon', 'MASKED WITH VALUE NULL');
INSERT INTO pg_shseclabel VALUES ('lead'::regrole, 'pg_authid'::regclass, 'anon', 'MASKED');
