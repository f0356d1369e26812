BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
-- With no search path, the server qualifies every name, and no user's function can stand in for one of its own.
SET LOCAL search_path = '';
SET LOCAL standard_conforming_strings = on;
SET LOCAL quote_all_identifiers = off;
SET LOCAL datestyle = 'ISO';
SET LOCAL intervalstyle = 'postgres';
SET LOCAL timezone = 'UTC';
SET LOCAL jit = off;
-- The planner expects a row or two where a catalog has thousands.
SET LOCAL enable_nestloop = off;
SET LOCAL statement_timeout = 0;
-- Printing a view waits for whoever is altering its tables.
SET LOCAL lock_timeout = '1min';
