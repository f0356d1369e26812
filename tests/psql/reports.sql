-- Questions that people ask of their permissions, compared after varied.sql.

WITH RECURSIVE tree AS (
    SELECT oid, rolname::text AS path, 0 AS depth, ARRAY[oid] AS seen FROM pg_roles WHERE rolcanlogin
    UNION ALL
    SELECT m.roleid, t.path || ' > ' || m.roleid::regrole, depth + 1, seen || m.roleid
    FROM tree t JOIN pg_auth_members m ON m.member = t.oid WHERE m.roleid <> ALL (seen)
)
SELECT repeat('  ', depth) || oid::regrole::text AS role, path FROM tree ORDER BY path;

WITH RECURSIVE x AS (
    SELECT member::regrole, roleid::regrole AS role, member::regrole || ' -> ' || roleid::regrole AS path FROM pg_auth_members
    UNION ALL
    SELECT x.member, m.roleid::regrole, x.path || ' -> ' || m.roleid::regrole FROM pg_auth_members m JOIN x ON m.member = x.role
)
SELECT * FROM x ORDER BY member::text, role::text, path;

SELECT r.rolname, r.rolsuper, r.rolvaliduntil,
    ARRAY(SELECT b.rolname FROM pg_catalog.pg_auth_members m JOIN pg_catalog.pg_roles b ON (m.roleid = b.oid)
        WHERE m.member = r.oid ORDER BY 1) AS memberof
FROM pg_catalog.pg_roles r WHERE r.rolname !~ '^pg_' ORDER BY 1;

SELECT a.rolname, string_agg(b.rolname, ', ' ORDER BY b.rolname) FROM pg_roles a, pg_roles b
WHERE pg_has_role(a.oid, b.oid, 'member') AND a.oid <> b.oid AND NOT a.rolsuper GROUP BY 1 ORDER BY 1;

SELECT usename, groname FROM pg_user LEFT JOIN pg_group ON usesysid = ANY (grolist) ORDER BY 1, 2;

SELECT n.nspname, c.relname, c.relkind, coalesce(nullif(a.grantee, 0)::regrole::text, 'PUBLIC') AS grantee,
    a.grantor::regrole, string_agg(a.privilege_type || CASE WHEN a.is_grantable THEN '*' ELSE '' END, ',' ORDER BY a.privilege_type)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
CROSS JOIN LATERAL aclexplode(coalesce(c.relacl, acldefault(CASE c.relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", c.relowner))) a
WHERE n.nspname NOT IN ('pg_catalog', 'information_schema') AND c.relkind IN ('r', 'p', 'v', 'm', 'S', 'f')
GROUP BY 1, 2, 3, 4, 5 ORDER BY 1, 2, 4, a.grantor::regrole::text;

SELECT relname, pg_get_userbyid((acl).grantee) AS grantee, (acl).privilege_type
FROM (SELECT relname, aclexplode(relacl) AS acl FROM pg_class WHERE relnamespace = 'sales'::regnamespace) s ORDER BY 1, 2, 3;

SELECT nspname, r.rolname, privilege_type
FROM (SELECT nspname, (aclexplode(nspacl)).* FROM pg_namespace) s LEFT JOIN pg_roles r ON r.oid = grantee ORDER BY 1, 2, 3;

SELECT relname, coalesce(nullif(s[1], ''), 'public') AS grantee, s[2] AS privileges
FROM pg_class c, unnest(coalesce(relacl::text[], format('{%s=arwdDxt/%s}', 'x', 'x')::text[])) acl, regexp_split_to_array(acl, '=|/') s
WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' ORDER BY 1, 2, 3;

SELECT attrelid::regclass::text, attname, attacl FROM pg_attribute
WHERE attacl IS NOT NULL AND NOT attisdropped AND attrelid >= 16384 ORDER BY 1, attnum;

SELECT p.oid::regprocedure::text, pg_get_userbyid(proowner), prosecdef, proconfig, proacl, l.lanname,
    has_function_privilege('public', p.oid, 'execute') AS open
FROM pg_proc p JOIN pg_language l ON l.oid = prolang WHERE pronamespace::regnamespace::text IN ('public', 'sales') AND prosecdef ORDER BY 1;

SELECT p.oid::regprocedure::text FROM pg_proc p
WHERE prosecdef AND NOT EXISTS (SELECT FROM unnest(proconfig) c WHERE c LIKE 'search_path=%') ORDER BY 1;

SELECT p.oid::regprocedure::text FROM pg_proc p WHERE prosecdef AND proconfig IS NULL ORDER BY 1;

SELECT c.oid::regclass::text FROM pg_class c WHERE relkind IN ('r', 'v') AND relnamespace = 'sales'::regnamespace
AND NOT EXISTS (SELECT 1 FROM pg_depend d WHERE d.objid = c.oid AND d.deptype = 'e') ORDER BY 1;

SELECT s.relname, t.relname, a.attname, d.deptype FROM pg_class s
JOIN pg_depend d ON d.objid = s.oid AND d.classid = 'pg_class'::regclass AND d.refclassid = 'pg_class'::regclass
JOIN pg_class t ON t.oid = d.refobjid JOIN pg_attribute a ON (a.attrelid, a.attnum) = (t.oid, d.refobjsubid)
WHERE s.relkind = 'S' ORDER BY 1;

SELECT DISTINCT r.ev_class::regclass::text, d.refobjid::regclass::text FROM pg_depend d JOIN pg_rewrite r ON r.oid = d.objid
WHERE d.classid = 'pg_rewrite'::regclass AND d.refobjid = 'sales.orders'::regclass ORDER BY 1;

SELECT * FROM information_schema.view_table_usage WHERE view_schema = 'sales' ORDER BY view_name;

SELECT pg_describe_object(classid, objid, objsubid), deptype FROM pg_shdepend WHERE refobjid IN ('bob'::regrole, 'staff'::regrole) ORDER BY 1, 2;

SELECT classid::regclass::text, deptype, count(*) FROM pg_shdepend WHERE refobjid = 'ann'::regrole GROUP BY 1, 2 ORDER BY 1, 2;

SELECT defaclrole::regrole::text, defaclnamespace::regnamespace::text, defaclobjtype, a.grantee::regrole::text, a.privilege_type, a.is_grantable
FROM pg_default_acl LEFT JOIN aclexplode(defaclacl) a ON true ORDER BY 1, 2, 3, 4, 5;

SELECT rolname, datname, array(SELECT p FROM unnest('{CONNECT,CREATE,TEMP}'::text[]) p WHERE has_database_privilege(r.oid, d.oid, p))
FROM pg_roles r, pg_database d WHERE rolcanlogin ORDER BY 1, 2;

SELECT rolname, schemaname, tablename, bool_or(has) FILTER (WHERE p = 'SELECT') AS reads, count(*) FILTER (WHERE has) AS held
FROM pg_roles, pg_tables, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) p,
    LATERAL (SELECT has_table_privilege(rolname, format('%I.%I', schemaname, tablename), p) AS has) h
WHERE rolname NOT LIKE 'pg\_%' AND schemaname NOT LIKE ALL (ARRAY['pg\_%', 'information%']) GROUP BY 1, 2, 3 HAVING bool_or(has) ORDER BY 1, 2, 3;

SELECT grantee, table_schema, table_name, string_agg(privilege_type, ', ' ORDER BY privilege_type)
FROM information_schema.role_table_grants WHERE table_schema NOT IN ('pg_catalog', 'information_schema') GROUP BY 1, 2, 3 ORDER BY 1, 2, 3;

SELECT grantee, array_agg(DISTINCT privilege_type::text), array_agg(DISTINCT table_name ORDER BY table_name)
FROM information_schema.table_privileges WHERE table_schema = 'sales' GROUP BY grantee ORDER BY grantee;

SELECT format('REVOKE %s (%I) ON %I.%I FROM %I;', privilege_type, column_name, table_schema, table_name, grantee)
FROM information_schema.column_privileges WHERE grantee IN ('bob', 'cyd') AND table_schema = 'sales' ORDER BY 1;

SELECT grantee, routine_name, is_grantable FROM information_schema.routine_privileges WHERE routine_schema = 'sales' AND routine_name !~ 'span' ORDER BY 1, 2;

SELECT * FROM information_schema.usage_privileges WHERE object_type <> 'COLLATION' AND object_schema <> 'information_schema' ORDER BY 5, 2;

SELECT grantee, table_name, count(*) FROM information_schema.table_privileges WHERE table_schema = 'sales'
GROUP BY ROLLUP (grantee, table_name) ORDER BY 1, 2;

SELECT table_name, jsonb_object_agg(grantee, privileges) FROM (
    SELECT table_name, grantee, jsonb_agg(privilege_type ORDER BY privilege_type) AS privileges
    FROM information_schema.table_privileges WHERE table_schema = 'sales' GROUP BY 1, 2
) g GROUP BY 1 ORDER BY 1;

SELECT to_jsonb(r) - 'oid', row_to_json(r) ->> 'rolname' FROM pg_roles r WHERE rolname IN ('ann', 'bob') ORDER BY rolname;

SELECT jsonb_pretty(jsonb_build_object('role', rolname, 'config', rolconfig)) FROM pg_roles WHERE rolname = 'ann';

SELECT md5(string_agg(relname || coalesce(relacl::text, ''), ',' ORDER BY relname)) FROM pg_class WHERE relnamespace = 'sales'::regnamespace AND relkind = 'r';

SELECT rolname, rolvaliduntil < now(), rolvaliduntil::date, age(rolvaliduntil, '2020-02-29'), to_char(rolvaliduntil, 'DD Mon YYYY')
FROM pg_roles WHERE rolname = 'bob';

SELECT rolname, rolpassword IS NULL AS none, rolpassword LIKE 'md5%' AS weak FROM pg_authid WHERE rolcanlogin ORDER BY 1;

SELECT coalesce(rolname, 'all'), coalesce(datname, 'all'), unnest(setconfig) FROM pg_db_role_setting s
LEFT JOIN pg_roles r ON r.oid = setrole LEFT JOIN pg_database d ON d.oid = setdatabase ORDER BY 1, 2, 3;

SELECT rolname, option_name, option_value FROM pg_roles, pg_options_to_table(rolconfig) ORDER BY 1, 2;

SELECT c.relname, relrowsecurity, relforcerowsecurity, polname, polroles::regrole[], pg_get_expr(polqual, polrelid)
FROM pg_class c LEFT JOIN pg_policy p ON p.polrelid = c.oid WHERE relkind = 'r' AND relnamespace = 'sales'::regnamespace ORDER BY 1, 4;

SELECT * FROM pg_policies ORDER BY policyname;

SELECT relname, reloptions FROM pg_class WHERE relkind = 'v' AND relnamespace = 'sales'::regnamespace ORDER BY 1;

SELECT parname, paracl FROM pg_parameter_acl ORDER BY 1;

SELECT typname, typacl, typowner::regrole FROM pg_type WHERE typacl IS NOT NULL ORDER BY 1;

SELECT schemaname, relname, has_table_privilege('bob', relid, 'select') FROM pg_stat_user_tables ORDER BY 1, 2;

SELECT has_function_privilege('bob', 'pg_read_file(text)', 'execute'), has_function_privilege('bob', 'lower(text)', 'execute'),
    has_table_privilege('bob', 'pg_authid', 'select'), has_table_privilege('cyd', 'pg_authid', 'select'),
    has_table_privilege('cyd', 'pg_config', 'select');

SELECT pg_get_serial_sequence('sales.orders', 'id'), parse_ident('sales."Order Lines"'), pg_get_acl('pg_class'::regclass, 'people'::regclass, 0);

SELECT DISTINCT ON (member) member::regrole::text, roleid::regrole::text, count(*) OVER (PARTITION BY member)
FROM pg_auth_members ORDER BY member, roleid::regrole::text;

SET ROLE bob;
SELECT * FROM information_schema.table_privileges WHERE table_schema NOT IN ('pg_catalog', 'information_schema') ORDER BY 1, 2, 4, 5, 6;
SELECT table_schema, table_name, table_type FROM information_schema.tables WHERE table_schema !~ '^(pg_|inf)' ORDER BY 1, 2;
SELECT table_name, column_name, data_type, udt_name FROM information_schema.columns WHERE table_name IN ('new_name', 'orders') ORDER BY 1, ordinal_position;
SELECT schema_name FROM information_schema.schemata ORDER BY 1;
SELECT * FROM information_schema.applicable_roles ORDER BY 1, 2, 3;
RESET ROLE;


COPY (SELECT rolname, rolconfig, rolvaliduntil, '' AS blank FROM pg_roles WHERE oid >= 16384 ORDER BY 1) TO STDOUT WITH CSV HEADER;

COPY (SELECT E'a\tb\\c\n;', NULL) TO STDOUT;
COPY (SELECT E'a;b', NULL, '-') TO STDOUT (FORMAT csv, DELIMITER ';', NULL '-', HEADER false);
COPY (SELECT name FROM people) TO STDOUT (FORMAT csv, HEADER);

\copy (SELECT nspname, nspacl FROM pg_namespace WHERE nspname = 'sales') TO pstdout csv
