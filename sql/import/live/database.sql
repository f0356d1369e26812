-- What a dump of the database would say that bears on access. As there, what belongs to the system or to an extension
-- is not created, and only changes to its grants are shown. Objects from oid 16384 on are made by users.
WITH members AS (
    SELECT classid, objid FROM pg_depend WHERE deptype = 'e'
), schemas AS (
    SELECT n.*, nspname <> 'pg_catalog' AS holds_own,
        nspname <> 'pg_catalog' AND NOT EXISTS (SELECT FROM members WHERE (classid, objid) = (n.tableoid, n.oid)) AS is_own
    FROM pg_namespace n WHERE nspname = 'pg_catalog' OR nspname !~ '^(pg_|information_schema$)'
), relations AS (
    SELECT c.*, c.tableoid AS classid, format('%I.%I', nspname, relname) AS name, holds_own AND m.objid IS NULL AS is_own
    FROM pg_class c JOIN schemas n ON n.oid = relnamespace LEFT JOIN members m ON (classid, objid) = (c.tableoid, c.oid)
    WHERE relkind IN ('r', 'p', 'f', 'v', 'm', 'S')
), tables AS (
    SELECT * FROM relations WHERE is_own AND relkind IN ('r', 'p', 'f')
), columns AS (
    SELECT attrelid,
        string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum) AS definitions,
        string_agg(format('NULL AS %I', attname), ', ' ORDER BY attnum) AS nulls
    FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0 AND NOT attisdropped GROUP BY attrelid
), routines AS (
    SELECT p.*, p.tableoid AS classid, format('%I.%I', nspname, proname) AS name,
        format('%I.%I(%s)', nspname, proname, oidvectortypes(proargtypes)) AS signature,
        holds_own AND m.objid IS NULL AS is_own,
        -- A range's constructors come with it.
        p.oid IN (SELECT objid FROM pg_depend WHERE classid = 'pg_proc'::regclass AND deptype = 'i') AS is_implied
    FROM pg_proc p JOIN schemas n ON n.oid = pronamespace LEFT JOIN members m ON (classid, objid) = (p.tableoid, p.oid)
    WHERE p.oid >= 16384 OR proacl IS NOT NULL
), types AS (
    SELECT t.*, t.tableoid AS classid, format('%I.%I', nspname, typname) AS name, holds_own AND m.objid IS NULL AS is_own
    FROM pg_type t JOIN schemas n ON n.oid = typnamespace LEFT JOIN members m ON (classid, objid) = (t.tableoid, t.oid)
    WHERE typtype <> 'm' AND NOT EXISTS (SELECT FROM pg_type e WHERE e.oid = t.typelem AND e.typarray = t.oid)
        AND (typrelid = 0 OR typrelid IN (SELECT oid FROM pg_class WHERE relkind = 'c'))
), usables (classid, oid, kind, code, name, owner, acl, stage, definition) AS (
    SELECT tableoid, oid, 'LANGUAGE', 'l'::"char", lanname, lanowner, lanacl, 3,
        format('CREATE %s LANGUAGE %I HANDLER unsaid', CASE WHEN lanpltrusted THEN 'TRUSTED' END, lanname)
    FROM pg_language
    UNION ALL
    SELECT tableoid, oid, 'FOREIGN DATA WRAPPER', 'F', fdwname, fdwowner, fdwacl, 3, format('CREATE FOREIGN DATA WRAPPER %I', fdwname)
    FROM pg_foreign_data_wrapper
    UNION ALL
    SELECT s.tableoid, s.oid, 'SERVER', 'S', srvname, srvowner, srvacl, 4, format('CREATE SERVER %I FOREIGN DATA WRAPPER %I', srvname, fdwname)
    FROM pg_foreign_server s JOIN pg_foreign_data_wrapper w ON w.oid = srvfdw
), sequence_ties AS (
    SELECT objid, deptype, t.oid AS table_oid, t.name AS table_name, attname, s.name
    FROM pg_depend d JOIN relations s ON (s.classid, s.oid, s.relkind) = (d.classid, objid, 'S')
        JOIN tables t ON (t.classid, t.oid) = (refclassid, refobjid) JOIN pg_attribute ON (attrelid, attnum) = (t.oid, refobjsubid)
    WHERE deptype IN ('a', 'i')
), statements (stage, key, sql) AS (
    SELECT 0, '', 'DROP SCHEMA public' WHERE NOT EXISTS (SELECT FROM schemas WHERE nspname = 'public')
    UNION ALL
    SELECT 1, '', format(CASE nspname WHEN 'public' THEN 'REVOKE ALL ON SCHEMA %I FROM PUBLIC' ELSE 'CREATE SCHEMA %I' END, nspname)
        || format('; ALTER SCHEMA %1$I OWNER TO %2$I; COMMENT ON SCHEMA %1$I IS %3$L', nspname, pg_get_userbyid(nspowner), obj_description(oid, 'pg_namespace'))
    FROM schemas WHERE is_own
    UNION ALL
    SELECT 2, '', format('CREATE EXTENSION %I SCHEMA %s', extname, extnamespace::regnamespace) FROM pg_extension WHERE extname <> 'plpgsql'
    UNION ALL
    SELECT stage, '', format('%s; ALTER %s %I OWNER TO %I', definition, kind, name, pg_get_userbyid(owner))
    FROM usables u WHERE oid >= 16384 AND NOT EXISTS (SELECT FROM members m WHERE (m.classid, objid) = (u.classid, u.oid))
    UNION ALL
    -- A view may call a routine that takes the view's rows, so it exists before it is defined.
    SELECT 5, '', format('CREATE VIEW %s AS SELECT %s', name, nulls)
    FROM relations LEFT JOIN columns ON attrelid = oid WHERE is_own AND relkind = 'v'
    UNION ALL
    SELECT 6, classid || ':' || t.oid, format(CASE typtype WHEN 'd' THEN 'CREATE DOMAIN %s %s' ELSE 'CREATE TYPE %s %s' END, name,
        CASE typtype
            WHEN 'd' THEN 'AS ' || format_type(typbasetype, NULL)
            WHEN 'e' THEN 'AS ENUM ()'
            WHEN 'c' THEN format('AS (%s)', definitions)
            WHEN 'b' THEN '(unsaid)'
            WHEN 'r' THEN format('AS RANGE (subtype = %s%s)', format_type(rngsubtype, NULL),
                ', multirange_type_name = ' || format_type((to_jsonb(r) ->> 'rngmultitypid')::oid, NULL))
        END) || format('; ALTER TYPE %s OWNER TO %I', name, pg_get_userbyid(typowner))
    FROM types t LEFT JOIN columns ON attrelid = typrelid LEFT JOIN pg_range r ON rngtypid = t.oid WHERE is_own
    UNION ALL
    SELECT 6, classid || ':' || p.oid, CASE prokind
        WHEN 'a' THEN format('CREATE AGGREGATE %s(%s) (stype = %s%s)', name, coalesce(nullif(pg_get_function_arguments(p.oid), ''), '*'),
            format_type(aggtranstype, NULL), CASE WHEN aggfinalfn <> 0 THEN ', finalfunc = unsaid' END)
        ELSE pg_get_functiondef(p.oid)
        END || format('; ALTER ROUTINE %s OWNER TO %I', signature, pg_get_userbyid(proowner))
    FROM routines p LEFT JOIN pg_aggregate ON aggfnoid = p.oid WHERE is_own AND NOT is_implied
    UNION ALL
    SELECT 6, classid || ':' || r.oid, concat_ws('; ',
        CASE relkind
            WHEN 'S' THEN 'CREATE SEQUENCE ' || name
            WHEN 'v' THEN format('CREATE OR REPLACE VIEW %s %s AS %s', name,
                (SELECT format('WITH (%s)', o) FROM unnest(reloptions) o WHERE o ^@ 'security_invoker='), rtrim(pg_get_viewdef(r.oid), ';'))
            WHEN 'm' THEN format('CREATE MATERIALIZED VIEW %s %s AS %s WITH NO DATA', name,
                'TABLESPACE ' || quote_ident(spcname), rtrim(pg_get_viewdef(r.oid), ';'))
            WHEN 'f' THEN format('CREATE FOREIGN TABLE %s (%s) SERVER %I', name, definitions,
                (SELECT srvname FROM pg_foreign_table JOIN pg_foreign_server s ON s.oid = ftserver WHERE ftrelid = r.oid))
            ELSE concat_ws(' ', 'CREATE TABLE', name,
                CASE reloftype WHEN 0 THEN format('(%s)', definitions) ELSE 'OF ' || format_type(reloftype, NULL) END,
                CASE relkind WHEN 'p' THEN 'PARTITION BY LIST (unsaid)' END, 'TABLESPACE ' || quote_ident(spcname))
        END,
        format('ALTER TABLE %s OWNER TO %I', name, pg_get_userbyid(relowner)), identities,
        CASE WHEN relrowsecurity THEN format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', name) END,
        CASE WHEN relforcerowsecurity THEN format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', name) END)
    FROM relations r LEFT JOIN columns ON attrelid = r.oid LEFT JOIN pg_tablespace t ON t.oid = reltablespace LEFT JOIN (
        SELECT table_oid, string_agg(format('ALTER TABLE %s ALTER COLUMN %I ADD GENERATED ALWAYS AS IDENTITY (SEQUENCE NAME %s)',
            table_name, attname, name), '; ' ORDER BY name) AS identities
        FROM sequence_ties WHERE deptype = 'i' GROUP BY table_oid
    ) i ON table_oid = r.oid
    WHERE is_own AND r.oid NOT IN (SELECT objid FROM sequence_ties WHERE deptype = 'i')
    UNION ALL
    SELECT 7, '', format('ALTER SEQUENCE %s OWNED BY %s.%I', name, table_name, attname) FROM sequence_ties WHERE deptype = 'a'
    UNION ALL
    SELECT 7, '', format(CASE WHEN relispartition THEN 'ALTER TABLE %2$s ATTACH PARTITION %1$s DEFAULT' ELSE 'ALTER TABLE %s INHERIT %s' END,
        name, inhparent::regclass)
    FROM tables JOIN pg_inherits ON inhrelid = oid
    UNION ALL
    SELECT 7, '', format('ALTER TABLE %s ALTER COLUMN %I SET DEFAULT %s', name, attname, pg_get_expr(adbin, adrelid))
    FROM relations r JOIN pg_attrdef ON adrelid = r.oid JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
    WHERE is_own AND attgenerated = ''
    UNION ALL
    SELECT 7, '', format('ALTER TABLE %s ADD CONSTRAINT %I %s', name, conname, pg_get_constraintdef(k.oid))
    FROM tables t JOIN pg_constraint k ON conrelid = t.oid WHERE contype = 'f' AND conparentid = 0
    UNION ALL
    SELECT 7, '', concat_ws(' ', format('CREATE POLICY %I ON %s', polname, name), CASE WHEN NOT polpermissive THEN 'AS RESTRICTIVE' END,
        'FOR', CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        'TO', (SELECT string_agg(CASE id WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(id)) END, ', ') FROM unnest(polroles) id),
        'USING (' || pg_get_expr(polqual, polrelid) || ')', 'WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')
    FROM relations r JOIN pg_policy ON polrelid = r.oid
    UNION ALL
    SELECT 7, '', format('SELECT lo_create(%1$L); ALTER LARGE OBJECT %1$s OWNER TO %2$I', oid, pg_get_userbyid(lomowner))
    FROM pg_largeobject_metadata
), needs (key, needed) AS (
    -- A type or a routine needs the types that it is made of; a row type, its table; a view, what its rule uses.
    SELECT DISTINCT CASE WHEN composite.oid IS NOT NULL THEN 'pg_type'::regclass::oid || ':' || composite.reltype
        WHEN rule.oid IS NOT NULL THEN 'pg_class'::regclass::oid || ':' || rule.ev_class ELSE classid || ':' || objid END,
        refclassid || ':' || refobjid
    FROM pg_depend d
        LEFT JOIN pg_class composite ON (composite.tableoid, composite.oid, composite.relkind) = (classid, objid, 'c')
        LEFT JOIN pg_rewrite rule ON (rule.tableoid, rule.oid, rule.ev_type) = (classid, objid, '1')
        LEFT JOIN pg_class base ON (base.tableoid, base.oid) = (refclassid, refobjid)
    WHERE objid >= 16384 AND refobjid >= 16384 AND deptype IN ('n', 'i') AND (
        rule.oid IS NOT NULL
        OR (classid IN ('pg_type'::regclass, 'pg_class'::regclass, 'pg_proc'::regclass) AND refclassid = 'pg_type'::regclass)
        OR (deptype = 'i' AND classid IN ('pg_type'::regclass, 'pg_class'::regclass) AND base.relkind <> 'v'))
), held (classid, oid, attnum, is_own, target, columns, code, owner, acl) AS (
    SELECT 'pg_namespace'::regclass::oid, oid, 0, is_own, format('SCHEMA %I', nspname), '', 'n'::"char", nspowner, nspacl FROM schemas
    UNION ALL
    SELECT classid, oid, 0, is_own, CASE relkind WHEN 'S' THEN 'SEQUENCE ' ELSE 'TABLE ' END || name, '',
        CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", relowner, relacl
    FROM relations
    UNION ALL
    SELECT classid, oid, attnum, is_own, 'TABLE ' || name, format(' (%I)', attname), 'c', relowner, attacl
    FROM relations JOIN pg_attribute ON attrelid = oid WHERE attacl IS NOT NULL AND NOT attisdropped
    UNION ALL
    SELECT classid, oid, 0, is_own, CASE prokind WHEN 'p' THEN 'PROCEDURE ' ELSE 'FUNCTION ' END || signature, '', 'f', proowner, proacl FROM routines
    UNION ALL
    SELECT classid, oid, 0, is_own, 'TYPE ' || name, '', 'T', typowner, typacl FROM types
    UNION ALL
    SELECT classid, oid, 0, false, format('%s %I', replace(kind, 'SERVER', 'FOREIGN SERVER'), name), '', code, owner, acl FROM usables
    UNION ALL
    SELECT tableoid, oid, 0, true, 'LARGE OBJECT ' || oid, '', 'L', lomowner, lomacl FROM pg_largeobject_metadata
), acls (stage, prefix, target, columns, owner, initial, acl) AS (
    SELECT CASE attnum WHEN 0 THEN 8 ELSE 9 END, '', target, columns, owner, coalesce(initprivs, acldefault(code, owner)), acl
    FROM held LEFT JOIN pg_init_privs ON NOT is_own AND (classoid, objoid, objsubid) = (classid, oid, attnum)
    WHERE acl IS NOT NULL
    UNION ALL
    SELECT 8, '', 'SCHEMA information_schema', '', nspowner, acldefault('n', nspowner) || makeaclitem(0, nspowner, 'USAGE', false), nspacl
    FROM pg_namespace WHERE nspname = 'information_schema'
    UNION ALL
    SELECT 10, format('ALTER DEFAULT PRIVILEGES FOR ROLE %I %s ', pg_get_userbyid(defaclrole), 'IN SCHEMA ' || quote_ident(nspname)),
        CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS' WHEN 'T' THEN 'TYPES'
            WHEN 'n' THEN 'SCHEMAS' WHEN 'L' THEN 'LARGE OBJECTS' END,
        '', defaclrole,
        CASE defaclnamespace WHEN 0 THEN acldefault(replace(defaclobjtype::text, 'S', 's')::"char", defaclrole) ELSE '{}' END, defaclacl
    FROM pg_default_acl LEFT JOIN pg_namespace n ON n.oid = defaclnamespace
)
