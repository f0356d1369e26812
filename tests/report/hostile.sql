-- Names that must stay text in a page. It follows tests/export/awkward.sql.

CREATE USER "<script>window.hacked = 1</script>" SUPERUSER;
CREATE USER "</script><img src=x onerror=window.hacked=1>";
CREATE ROLE """><svg onload=window.hacked=1><!--";
GRANT """><svg onload=window.hacked=1><!--" TO "</script><img src=x onerror=window.hacked=1>";
CREATE TABLE public."<b id=hacked>&amp;" ("</td><script>" integer);
GRANT SELECT ("</td><script>") ON "<b id=hacked>&amp;" TO """><svg onload=window.hacked=1><!--";
GRANT INSERT ON "<b id=hacked>&amp;" TO PUBLIC;

-- And the ways round that the other script lacks.
GRANT SELECT, UPDATE ON s.open TO team;
GRANT SELECT ON s.events, s.tally TO cat;
GRANT EXECUTE ON FUNCTION s.total TO bob;
GRANT "select" TO cat WITH INHERIT FALSE;
GRANT "PUBLIC" TO team VALID UNTIL '2099-01-01';
GRANT DELETE ON s.base TO bob VALID UNTIL '2020-01-01';
ALTER DATABASE postgres OWNER TO team;
