-- A made-up clinic's day, for server_logs.py. A paragraph names a session, its user and its database, and has a query
-- string on each line; `<-` gives a parameter. After `look` the server is asked for its answers.

-- setup postgres postgres leaves
CREATE USER dba SUPERUSER; CREATE USER migrator CREATEROLE CREATEDB; CREATE ROLE app_owner ROLE migrator; CREATE USER web; CREATE USER "eve@clinic.example"; CREATE ROLE readers ROLE "eve@clinic.example"
CREATE DATABASE clinic OWNER app_owner
ALTER ROLE migrator IN DATABASE clinic SET role = app_owner
ALTER DATABASE clinic SET search_path = care, public

-- flyway migrator clinic prepared
SET extra_float_digits = 3
SELECT current_schema(), current_user, version()
SELECT pg_advisory_lock(7)
BEGIN
CREATE SCHEMA IF NOT EXISTS care
CREATE TABLE "care"."schema_history" (\n    "rank" INT NOT NULL,\n    "script" VARCHAR(1000) NOT NULL,\n    "installed_on" TIMESTAMP NOT NULL DEFAULT now()\n)
ALTER TABLE "care"."schema_history" ADD CONSTRAINT "history_pk" PRIMARY KEY ("rank")
COMMIT
SELECT set_config('search_path', %s, false) <- care, "$user", public
BEGIN
ALTER DEFAULT PRIVILEGES IN SCHEMA care GRANT SELECT ON TABLES TO readers
CREATE TYPE mood AS ENUM ('calm', 'it''s; "bad"')
CREATE TABLE patients (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text COLLATE "C" NOT NULL, mood mood, notes jsonb DEFAULT '{}'::jsonb)
CREATE TABLE visits (id serial PRIMARY KEY, patient bigint REFERENCES patients DEFERRABLE INITIALLY DEFERRED, during tstzrange)
CREATE INDEX ON visits USING gist (during)
COMMENT ON TABLE patients IS 'password s3cret'
CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$\nBEGIN\n  NEW.notes := NEW.notes || '{"seen": true}';\n  RETURN NEW;\nEND $$
CREATE TRIGGER touched BEFORE UPDATE ON patients FOR EACH ROW EXECUTE FUNCTION touch()
CREATE FUNCTION census() RETURNS bigint LANGUAGE sql SECURITY DEFINER RETURN (SELECT count(*) FROM care.patients)
REVOKE ALL ON FUNCTION census FROM PUBLIC
GRANT USAGE ON SCHEMA care TO readers, web
GRANT SELECT, INSERT, UPDATE (name, mood) ON patients TO web
INSERT INTO schema_history VALUES (1, %s) <- V1__start.sql
COMMIT
CREATE INDEX CONCURRENTLY by_name ON patients (lower(name))

-- admin dba clinic look
CREATE EXTENSION pgcrypto SCHEMA public
CREATE EXTENSION IF NOT EXISTS pg_buffercache SCHEMA public
GRANT SELECT ON pg_buffercache TO readers
REVOKE EXECUTE ON FUNCTION public.crypt(text, text) FROM PUBLIC
CREATE USER locum WITH LOGIN IN ROLE readers ENCRYPTED PASSWORD 's3cret-1'
ALTER USER web PASSWORD s3cret2 /* fails */
CREATE USER locum PASSWORD 's3cret-3' /* fails */
CREATE VIEW hashed AS SELECT id, encode(digest(name, 'sha256'), 'hex') AS name, notes ->> 'x' AS x FROM patients
CREATE MATERIALIZED VIEW daily AS SELECT date_trunc('day', lower(during)) AS day, count(*) FROM visits GROUP BY 1

-- pool web clinic prepared
BEGIN ISOLATION LEVEL SERIALIZABLE
SELECT set_config('app.token', %s, true) <- s3cret-4
INSERT INTO patients (name) VALUES (%s) RETURNING id <- GRANT ALL ON visits TO web;
SAVEPOINT active_record_1
DELETE FROM patients /* fails */
ROLLBACK TO SAVEPOINT active_record_1
UPDATE patients SET name = 'x' WHERE id = 1
COMMIT
SELECT census() /* fails */
DISCARD ALL

-- rails migrator clinic look
SET client_min_messages TO 'warning'; SET intervalstyle = iso_8601; SET SESSION timezone TO 'UTC'
BEGIN; GRANT DELETE ON visits TO web; INSERT INTO visits (patient) VALUES (99)
COMMIT /* fails */
GRANT INSERT ON visits TO web; COMMIT; GRANT TRUNCATE ON visits TO web; GRANT SELECT ON nothing TO web /* fails */
CREATE TEMP TABLE visits ON COMMIT DROP AS SELECT * FROM care.visits; GRANT ALL ON visits TO web
CREATE TEMPORARY TABLE patients (LIKE care.patients)
ALTER TABLE patients ADD extra int
GRANT TRIGGER ON patients TO web
DROP TABLE patients
GRANT REFERENCES ON patients TO web
DO $$ BEGIN UPDATE patients SET mood = 'calm'; RAISE NOTICE 'done'; END $$
PREPARE latest (int) AS SELECT * FROM visits ORDER BY id DESC LIMIT $1
EXECUTE latest (3)
EXPLAIN ANALYZE CREATE TABLE plans AS SELECT 1 AS one
SELECT id, name INTO backup_patients FROM patients
VACUUM (ANALYZE) patients
ALTER TABLE visits RENAME COLUMN during TO period
ALTER TYPE mood ADD VALUE 'glad'

-- flyway migrator clinic prepared
BEGIN
ALTER TABLE backup_patients ADD COLUMN kept boolean DEFAULT true
GRANT SELECT ON ALL TABLES IN SCHEMA care TO locum /* fails */
ROLLBACK
BEGIN
GRANT USAGE ON ALL SEQUENCES IN SCHEMA care TO web
DROP TABLE plans
CREATE TABLE plans (two int)

-- admin dba clinic
CREATE SEQUENCE tickets
BEGIN
SET LOCAL ROLE app_owner
CREATE TABLE invoices (id int, total numeric(8, 2)) PARTITION BY RANGE (id)
SAVEPOINT s
GRANT ALL ON invoices TO PUBLIC
SELECT 1 / 0 /* fails */
ROLLBACK TO s
CREATE TABLE invoices_1 PARTITION OF invoices FOR VALUES FROM (1) TO (100)
COMMIT AND CHAIN
CREATE TABLE mine (id int)
END

-- flyway migrator clinic prepared look
COMMIT

-- admin dba clinic
BEGIN
DROP TABLE mine
CREATE TABLE mine (id int, later int)

-- queue dba clinic timed waits
ALTER TABLE mine RENAME later TO latest

-- admin dba clinic look
COMMIT

-- eve eve@clinic.example clinic leaves
GRANT SELECT ON patients TO locum
BEGIN
CREATE TEMP TABLE notes AS SELECT * FROM patients

-- quitter dba postgres leaves
BEGIN
ALTER ROLE web SUPERUSER

-- admin dba clinic audited look
DO $$ BEGIN IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'nurses') THEN CREATE ROLE nurses; END IF; EXECUTE format('GRANT UPDATE ON %I TO nurses', 'visits'); END $$
DO $$ BEGIN GRANT ALL ON visits TO nurses; RAISE 'no'; END $$ /* fails */
CREATE PROCEDURE onboard(who text) LANGUAGE plpgsql AS $$ BEGIN EXECUTE format('GRANT nurses TO %I', who); END $$
CALL onboard('locum')

-- admin dba clinic restarts look
ALTER ROLE locum RENAME TO stand_in
REASSIGN OWNED BY dba TO app_owner
ALTER TABLE mine OWNER TO web
BEGIN
GRANT app_owner TO web

-- morning dba postgres look
CREATE DATABASE archive
REVOKE CONNECT ON DATABASE archive FROM PUBLIC
SET SESSION AUTHORIZATION migrator
CREATE ROLE interns
GRANT interns TO web
RESET SESSION AUTHORIZATION
REVOKE readers FROM "eve@clinic.example"
