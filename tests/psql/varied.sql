-- One of everything that psql's listings of roles and privileges show.

CREATE ROLE ann LOGIN CREATEROLE CREATEDB CONNECTION LIMIT 3;
CREATE ROLE bob LOGIN NOINHERIT VALID UNTIL '2031-05-06 07:08:09+00';
CREATE ROLE cyd LOGIN REPLICATION BYPASSRLS CONNECTION LIMIT 0 VALID UNTIL 'infinity';
CREATE ROLE boss SUPERUSER CONNECTION LIMIT 1;
CREATE ROLE staff;
CREATE ROLE "Read Only";
CREATE ROLE "zoë";
CREATE ROLE "a=b/""c";
COMMENT ON ROLE staff IS 'Everyone on the payroll';
GRANT staff TO ann WITH ADMIN OPTION;
GRANT staff TO bob WITH INHERIT TRUE, SET FALSE;
GRANT staff TO bob GRANTED BY ann;
GRANT "Read Only" TO staff, "zoë" WITH INHERIT FALSE, SET FALSE;
GRANT pg_read_all_data, pg_monitor TO cyd;
ALTER ROLE ann SET search_path = sales, "Mixed Case", public;
ALTER ROLE ann SET statement_timeout = '5s';
ALTER ROLE bob IN DATABASE postgres SET DateStyle = 'ISO, DMY';
SET ROLE ann;
CREATE ROLE intern LOGIN;
RESET ROLE;

CREATE DATABASE archive OWNER ann;
COMMENT ON DATABASE archive IS 'Closed years';
REVOKE CONNECT ON DATABASE archive FROM PUBLIC;
GRANT CONNECT, TEMPORARY ON DATABASE archive TO staff WITH GRANT OPTION;
ALTER DATABASE archive SET work_mem = '8MB';

CREATE SCHEMA sales AUTHORIZATION ann;
CREATE SCHEMA "Mixed Case";
CREATE SCHEMA locked;
COMMENT ON SCHEMA sales IS 'Orders and their lines';
GRANT USAGE ON SCHEMA sales TO staff, "Read Only";
GRANT ALL ON SCHEMA "Mixed Case" TO "zoë" WITH GRANT OPTION;
REVOKE ALL ON SCHEMA locked FROM postgres;
GRANT CREATE ON SCHEMA public TO ann;

ALTER DEFAULT PRIVILEGES FOR ROLE ann IN SCHEMA sales GRANT SELECT ON TABLES TO "Read Only";
ALTER DEFAULT PRIVILEGES FOR ROLE ann IN SCHEMA sales GRANT USAGE ON SEQUENCES TO staff WITH GRANT OPTION;
ALTER DEFAULT PRIVILEGES FOR ROLE ann REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE bob GRANT USAGE ON SCHEMAS TO staff, PUBLIC;
ALTER DEFAULT PRIVILEGES FOR ROLE bob REVOKE ALL ON TYPES FROM PUBLIC, bob;
ALTER DEFAULT PRIVILEGES FOR ROLE cyd GRANT SELECT ON LARGE OBJECTS TO ann;

CREATE TYPE mood AS ENUM ('low', 'high');
CREATE TYPE pair AS (one integer, other text);
CREATE TYPE sales.span AS RANGE (subtype = numeric);
CREATE DOMAIN email AS text CHECK (VALUE LIKE '%@%');
REVOKE USAGE ON TYPE mood FROM PUBLIC;
GRANT USAGE ON TYPE mood TO staff;

SET ROLE ann;
CREATE TABLE sales.orders (id serial PRIMARY KEY, seller name NOT NULL, amount numeric(10, 2) DEFAULT 0, note varchar(40));
CREATE TABLE sales."Order Lines" (
    id bigint GENERATED ALWAYS AS IDENTITY, "order" integer REFERENCES sales.orders, "Unit Price" money, tags text[]
);
CREATE VIEW sales.large AS SELECT id, amount FROM sales.orders WHERE amount > 100;
CREATE VIEW sales.mine WITH (security_invoker) AS SELECT * FROM sales.orders;
CREATE MATERIALIZED VIEW sales.totals AS SELECT seller, sum(amount) FROM sales.orders GROUP BY seller;
GRANT SELECT, UPDATE ON sales.orders TO staff WITH GRANT OPTION;
GRANT INSERT (seller, note), REFERENCES (id) ON sales.orders TO bob, "zoë";
GRANT SELECT ("Unit Price") ON sales."Order Lines" TO PUBLIC;
GRANT ALL ON sales.large TO "a=b/""c";
ALTER TABLE sales.orders ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON sales.orders TO staff, bob USING ((seller = CURRENT_USER));
CREATE POLICY capped ON sales.orders AS RESTRICTIVE FOR INSERT WITH CHECK ((id > 0));
CREATE POLICY edits ON sales.orders FOR UPDATE TO "Read Only" USING (false) WITH CHECK (true);
CREATE FUNCTION sales.total(since date, OUT orders bigint, OUT amount numeric) LANGUAGE sql SECURITY DEFINER
    SET search_path = sales, pg_temp
    AS 'SELECT count(*), sum(amount) FROM sales.orders';
GRANT EXECUTE ON FUNCTION sales.total TO staff;
CREATE FUNCTION sales.unpinned() RETURNS integer LANGUAGE sql SECURITY DEFINER SET work_mem = '1MB' AS 'SELECT 1';
ALTER FUNCTION sales.unpinned RESET ALL;
SET ROLE staff;
GRANT SELECT ON sales.orders TO cyd;
GRANT UPDATE (note) ON sales.orders TO cyd;
RESET ROLE;

CREATE TABLE readings (at timestamptz, value double precision, feeling mood) PARTITION BY RANGE (at);
CREATE TABLE readings_2030 PARTITION OF readings FOR VALUES FROM ('2030-01-01') TO ('2031-01-01');
CREATE TABLE people (name text, address email);
CREATE TABLE managers (reports integer) INHERITS (people);
CREATE TABLE "Mixed Case"."select" ("from" boolean);
CREATE UNLOGGED TABLE scratch (line text);
CREATE TABLE old_name (gone integer, kept integer);
CREATE SEQUENCE tickets;
COMMENT ON TABLE people IS 'Names and addresses';
GRANT SELECT (gone, kept) ON old_name TO bob;
ALTER TABLE old_name DROP COLUMN gone;
ALTER TABLE old_name RENAME TO new_name;
GRANT MAINTAIN, TRUNCATE, TRIGGER ON readings TO staff;
GRANT SELECT ON people TO PUBLIC, bob;
ALTER TABLE people OWNER TO bob;
REVOKE ALL ON scratch FROM postgres;
GRANT ALL ON SEQUENCE tickets TO staff;

CREATE FOREIGN DATA WRAPPER files;
CREATE SERVER attic FOREIGN DATA WRAPPER files;
CREATE FOREIGN TABLE ledger (entry text) SERVER attic;
GRANT USAGE ON FOREIGN DATA WRAPPER files TO ann;
GRANT USAGE ON FOREIGN SERVER attic TO staff;
GRANT SELECT ON ledger TO "Read Only";

CREATE FUNCTION add(integer, integer) RETURNS integer LANGUAGE sql AS 'SELECT $1 + $2';
CREATE FUNCTION add(a int8, b int8 DEFAULT 1) RETURNS int8 LANGUAGE sql RETURN a + b;
CREATE FUNCTION greatest_of(VARIADIC numbers numeric[]) RETURNS numeric(5, 1) LANGUAGE sql AS 'SELECT 1';
CREATE FUNCTION "All Orders"() RETURNS SETOF sales.orders LANGUAGE sql AS 'SELECT * FROM sales.orders';
CREATE FUNCTION moods(IN since timestamp(3), "limit" varchar(9)) RETURNS TABLE (feeling mood, times int)
    LANGUAGE sql AS 'SELECT NULL::mood, 1';
CREATE FUNCTION swap(INOUT p pair) LANGUAGE sql AS 'SELECT p';
CREATE FUNCTION halves(whole float, OUT float4, OUT rest real) LANGUAGE sql AS 'SELECT 1, 2';
CREATE FUNCTION first_of(anyarray) RETURNS anyelement LANGUAGE sql AS 'SELECT $1[1]';
CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RETURN NEW; END$$;
CREATE PROCEDURE close_year(year integer, INOUT closed boolean, OUT note text) LANGUAGE plpgsql AS $$BEGIN END$$;
CREATE PROCEDURE sales.tidy() LANGUAGE sql AS 'SELECT 1';
CREATE AGGREGATE total(integer) (sfunc = add, stype = integer);
REVOKE EXECUTE ON FUNCTION add(integer, integer) FROM PUBLIC;

SELECT lo_create(4242);
GRANT SELECT ON LARGE OBJECT 4242 TO bob;
GRANT SET ON PARAMETER log_statement TO ann WITH GRANT OPTION;
GRANT ALTER SYSTEM ON PARAMETER work_mem TO staff;
GRANT CREATE ON TABLESPACE pg_default TO ann;
REVOKE USAGE ON LANGUAGE plpgsql FROM PUBLIC;
