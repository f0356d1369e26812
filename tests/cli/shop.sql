-- A short history with fixed dates. The comments number its commits.

BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-01-10 09:00'); -- 2
CREATE ROLE shop_owner;
CREATE ROLE readers;
CREATE ROLE analysts IN ROLE readers;
CREATE USER ann;
CREATE USER bob;
CREATE USER cat;
CREATE USER dan;
CREATE USER ida;
GRANT SYSTEM AUDIT TO ida;
CREATE SCHEMA sales AUTHORIZATION shop_owner;
GRANT USAGE ON SCHEMA sales TO readers, cat;
GRANT analysts TO cat WITH ADMIN TRUE, INHERIT FALSE, SET FALSE;
GRANT shop_owner TO dan WITH INHERIT FALSE;
SET LOCAL ROLE shop_owner;
CREATE TABLE sales.orders (id integer, amount numeric, card text);
CREATE TABLE sales."Order Lines" (id integer, "Qty" integer);
CREATE TABLE sales.prices (sku text, price numeric);
CREATE TYPE sales.state AS ENUM ('open', 'paid');
CREATE TYPE sales.span AS RANGE (subtype = date);
CREATE FUNCTION sales.total(integer) RETURNS numeric LANGUAGE sql AS 'SELECT 1';
CREATE FUNCTION sales.total(sales.state, date) RETURNS numeric LANGUAGE sql AS 'SELECT 1';
REVOKE USAGE ON TYPE sales.state, sales.span FROM PUBLIC;
GRANT USAGE ON TYPE sales.state, sales.span TO readers;
GRANT SELECT ON sales.orders TO readers;
GRANT SELECT ON sales.prices TO PUBLIC;
GRANT SELECT ON sales."Order Lines" TO cat WITH GRANT OPTION;
COMMIT;

BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-02-01 10:00'); -- 3
SET LOCAL ROLE cat;
GRANT analysts TO ann;
GRANT SELECT ON sales."Order Lines" TO bob;
COMMIT;

BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-03-05 08:00'); -- 4
GRANT readers TO bob VALID UNTIL '2025-03-12';
GRANT UPDATE ON sales.prices TO bob VALID UNTIL '2025-03-20';
GRANT SELECT (id, amount) ON sales.orders TO cat;
COMMIT;

BEGIN READ WRITE WITH (SYSTEM_TIME = TIMESTAMP '2025-03-25 17:30'); -- 5
REVOKE analysts FROM ann GRANTED BY cat;
COMMIT;
