-- Follows tests/cli/cockroach.sql.
CREATE USER dan VIEWACTIVITY; CREATE USER eve; CREATE ROLE leads; GRANT staff TO leads WITH ADMIN OPTION; GRANT leads TO eve;
GRANT SYSTEM ALL TO leads; GRANT SYSTEM NOSQLLOGIN TO ops;
CREATE DATABASE shop; USE shop; CREATE SCHEMA sales;
CREATE TABLE sales.items (id INT); CREATE TABLE sales.prices (id INT); CREATE TABLE notes (id INT);
CREATE VIEW recent AS SELECT id FROM sales.items; CREATE SEQUENCE tickets; CREATE TYPE mood AS ENUM ('calm');
CREATE FUNCTION total() RETURNS INT LANGUAGE SQL AS 'SELECT count(*) FROM sales.prices';
ALTER TABLE notes OWNER TO staff; GRANT ALL ON recent, tickets TO dan; GRANT SELECT, DROP ON sales.* TO staff;
