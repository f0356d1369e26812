-- What is hard to export. It runs on PostgreSQL and on grantlog alike.

CREATE USER "o'hara ""x"";" NOINHERIT CREATEDB CONNECTION LIMIT 3 VALID UNTIL '2031-01-01 00:00:00+00';
CREATE USER "line
-- break\";
CREATE ROLE "PUBLIC";
CREATE ROLE "select" BYPASSRLS;
CREATE ROLE ann;
CREATE ROLE bob;
CREATE ROLE cat;
CREATE ROLE dan;
CREATE ROLE team;
ALTER ROLE ann SET search_path = "$user", "a, b", public;
REVOKE pg_read_all_settings FROM pg_monitor;

-- ADMIN passed along a chain that runs against the order of creation.
GRANT team TO dan WITH ADMIN TRUE, INHERIT FALSE;
GRANT team TO cat WITH ADMIN TRUE, SET FALSE GRANTED BY dan;
GRANT team TO ann GRANTED BY cat;
GRANT team TO ann WITH INHERIT FALSE;

CREATE DATABASE "it's a ""db""\" OWNER bob CONNECTION LIMIT 9;
REVOKE CONNECT ON DATABASE "it's a ""db""\" FROM PUBLIC;
GRANT SET ON PARAMETER log_statement TO ann WITH GRANT OPTION;
GRANT CREATE ON TABLESPACE pg_default TO "select";
\connect -reuse-previous=on "dbname='it\'s a ""db""\\'"
DROP SCHEMA public;
CREATE SCHEMA "2024" AUTHORIZATION "PUBLIC";
CREATE TABLE "2024"."<script>" ("a b" integer, "select" text);
GRANT SELECT ("a b"), UPDATE ("select") ON "2024"."<script>" TO "line
-- break\", PUBLIC;
\connect postgres

CREATE SCHEMA s;
GRANT USAGE ON SCHEMA s TO ann, bob, cat, dan;
GRANT CREATE ON SCHEMA public TO team;
CREATE TYPE s.state AS ENUM ('open', 'paid');
CREATE TYPE s.pair AS (a integer, b s.state);
CREATE TYPE s.span AS RANGE (subtype = date);
CREATE DOMAIN s.tenant AS integer;
REVOKE USAGE ON TYPE s.span, s.tenant FROM PUBLIC;
CREATE TABLE s.orders (id serial, no bigint GENERATED ALWAYS AS IDENTITY, state s.state, tenant s.tenant, card text);
CREATE TABLE s.events (at date, what text) PARTITION BY RANGE (at);
CREATE TABLE s.events_2025 PARTITION OF s.events FOR VALUES FROM ('2025-01-01') TO ('2026-01-01');
CREATE TABLE s.base (a integer);
CREATE TABLE s.heir (b text) INHERITS (s.base);
ALTER TABLE s.orders OWNER TO "select";
REVOKE DELETE ON s.orders FROM "select";

CREATE FUNCTION s.total(state s.state, since date DEFAULT '2025-01-01', OUT n bigint, OUT m text)
    LANGUAGE sql SECURITY DEFINER AS 'SELECT 1::bigint, 2::text';
CREATE FUNCTION s.mask(text) RETURNS text LANGUAGE sql AS 'SELECT left($1, 4)';
CREATE FUNCTION s.rows_of(VARIADIC ids integer[]) RETURNS SETOF s.orders LANGUAGE sql AS 'SELECT * FROM s.orders';
CREATE FUNCTION s.note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE PROCEDURE s.close(INOUT n integer) LANGUAGE sql AS 'SELECT 1';
CREATE AGGREGATE s.longest(text) (SFUNC = text_larger, STYPE = text);
ALTER FUNCTION s.total OWNER TO ann;
ALTER AGGREGATE s.longest(text) OWNER TO bob;
REVOKE EXECUTE ON ALL ROUTINES IN SCHEMA s FROM PUBLIC;
GRANT EXECUTE ON PROCEDURE s.close TO cat;

CREATE VIEW s.open AS SELECT id, s.mask(card) AS card FROM s.orders WHERE state = 'open';
CREATE VIEW s.joined WITH (security_invoker) AS SELECT o.id, e.what FROM s.open o, s.events e;
CREATE MATERIALIZED VIEW s.tally AS SELECT s.longest(what) FROM s.events;
ALTER VIEW s.open OWNER TO dan;

-- A view and a function that each need the other.
CREATE VIEW s.looped AS SELECT 1 AS n;
CREATE FUNCTION s.loop(s.looped) RETURNS integer LANGUAGE sql AS 'SELECT 1';
CREATE OR REPLACE VIEW s.looped AS SELECT s.loop(NULL) AS n;

ALTER TABLE s.orders ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
CREATE POLICY "only open" ON s.orders FOR SELECT TO ann, team USING (state = 'open' AND tenant = 7);
SET search_path = s;
CREATE POLICY masked ON orders AS RESTRICTIVE FOR INSERT WITH CHECK (mask(card) <> 'it''s');
RESET search_path;

-- A chain of grantors, one of whom then loses the schema and one of whom becomes a superuser.
GRANT SELECT, UPDATE ON s.orders TO dan WITH GRANT OPTION;
SET ROLE dan;
GRANT SELECT ON s.orders TO cat WITH GRANT OPTION;
GRANT UPDATE (card) ON s.orders TO ann;
SET ROLE cat;
GRANT SELECT ON s.orders TO bob, PUBLIC;
RESET ROLE;
REVOKE USAGE ON SCHEMA s FROM cat;

-- A grant that outlives its grantor's own option, which a role still gives it.
GRANT INSERT ON s.events TO team, ann WITH GRANT OPTION;
SET ROLE ann;
GRANT INSERT ON s.events TO bob;
RESET ROLE;
REVOKE GRANT OPTION FOR INSERT ON s.events FROM ann;
ALTER ROLE dan SUPERUSER;

CREATE FOREIGN DATA WRAPPER far;
CREATE SERVER away FOREIGN DATA WRAPPER far;
CREATE FOREIGN TABLE s.remote (a integer) SERVER away;
ALTER FOREIGN DATA WRAPPER far OWNER TO dan;
ALTER SERVER away OWNER TO ann;
GRANT USAGE ON FOREIGN SERVER away TO bob;
SELECT lo_create(4242);
GRANT SELECT ON LARGE OBJECT 4242 TO cat;
REVOKE USAGE ON LANGUAGE plpgsql FROM PUBLIC;
REVOKE SELECT ON pg_catalog.pg_stat_activity FROM PUBLIC;
GRANT SELECT ON pg_catalog.pg_authid TO ann;

ALTER DEFAULT PRIVILEGES FOR ROLE ann REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE ann REVOKE TRUNCATE ON TABLES FROM ann;
ALTER DEFAULT PRIVILEGES FOR ROLE ann IN SCHEMA s GRANT SELECT ON TABLES TO team WITH GRANT OPTION;
ALTER DEFAULT PRIVILEGES GRANT USAGE ON SCHEMAS TO "PUBLIC";
