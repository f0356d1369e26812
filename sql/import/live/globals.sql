WITH databases AS (
    -- A limit of -2 marks one whose drop was interrupted.
    SELECT *, datname IN ('template0', 'template1') AS is_stock_template FROM pg_database WHERE datconnlimit <> -2
), memberships AS (
    -- The options are columns only from version 16 on.
    SELECT m.*, to_jsonb(m) ->> 'inherit_option' AS inherits, to_jsonb(m) ->> 'set_option' AS sets FROM pg_auth_members m
), settings AS (
    SELECT setrole, setdatabase, split_part(setting, '=', 1) AS name, substr(setting, strpos(setting, '=') + 1) AS value
    FROM pg_db_role_setting, unnest(setconfig) setting
    WHERE setdatabase = 0 OR setdatabase IN (SELECT oid FROM databases)
), statements (stage, key, sql) AS (
    -- In the order of their creation, which decides among possible grantors.
    SELECT 1, '', string_agg(concat_ws(' ', format('CREATE ROLE %I', rolname),
        CASE WHEN rolsuper THEN 'SUPERUSER' ELSE 'NOSUPERUSER' END,
        CASE WHEN rolinherit THEN 'INHERIT' ELSE 'NOINHERIT' END,
        CASE WHEN rolcreaterole THEN 'CREATEROLE' ELSE 'NOCREATEROLE' END,
        CASE WHEN rolcreatedb THEN 'CREATEDB' ELSE 'NOCREATEDB' END,
        CASE WHEN rolcanlogin THEN 'LOGIN' ELSE 'NOLOGIN' END,
        CASE WHEN rolreplication THEN 'REPLICATION' ELSE 'NOREPLICATION' END,
        CASE WHEN rolbypassrls THEN 'BYPASSRLS' ELSE 'NOBYPASSRLS' END,
        'CONNECTION LIMIT ' || rolconnlimit, 'VALID UNTIL ' || quote_literal(rolvaliduntil)), '; ' ORDER BY oid)
    FROM pg_roles WHERE rolname !~ '^pg_'
    UNION ALL
    SELECT 2, '', format('REVOKE %s FROM pg_monitor', name)
    FROM unnest(ARRAY['pg_read_all_settings', 'pg_read_all_stats', 'pg_stat_scan_tables']) name
    WHERE NOT EXISTS (SELECT FROM memberships WHERE roleid = name::regrole AND member = 'pg_monitor'::regrole)
    UNION ALL
    SELECT 3, '', concat_ws(' ', format('GRANT %I TO %I', pg_get_userbyid(roleid), pg_get_userbyid(member)),
        'WITH ' || nullif(concat_ws(', ', CASE WHEN admin_option THEN 'ADMIN OPTION' END,
            'INHERIT ' || upper(inherits), 'SET ' || upper(sets)), ''),
        (SELECT format('GRANTED BY %I', rolname) FROM pg_roles WHERE oid = grantor))
    FROM memberships
    UNION ALL
    SELECT 4, '', format('CREATE TABLESPACE %I LOCATION %L', spcname, '') FROM pg_tablespace WHERE spcname !~ '^pg_'
    UNION ALL
    SELECT 5, '', format('ALTER TABLESPACE %I OWNER TO %I', spcname, pg_get_userbyid(spcowner)) FROM pg_tablespace
    UNION ALL
    SELECT 6, '', concat_ws('; ',
        CASE WHEN is_stock_template THEN format('GRANT TEMPORARY ON DATABASE %I TO PUBLIC', datname)
            WHEN datname <> 'postgres' THEN format('CREATE DATABASE %I TEMPLATE template0', datname) END,
        format('ALTER DATABASE %I IS_TEMPLATE %s ALLOW_CONNECTIONS %s CONNECTION LIMIT %s',
            datname, datistemplate::text, datallowconn::text, datconnlimit),
        format('ALTER DATABASE %I OWNER TO %I', datname, pg_get_userbyid(datdba)),
        format('ALTER DATABASE %I SET TABLESPACE %I', datname, t.spcname))
    FROM databases JOIN pg_tablespace t ON t.oid = dattablespace
    UNION ALL
    SELECT 7, '', format('ALTER ROLE %s%s SET %I TO %s',
        CASE setrole WHEN 0 THEN 'ALL' ELSE quote_ident(pg_get_userbyid(setrole)) END,
        (SELECT format(' IN DATABASE %I', datname) FROM databases WHERE oid = setdatabase), name,
        -- A list of names is kept with its quotes, and must be given name by name.
        coalesce((
            SELECT string_agg(quote_literal(coalesce(replace(part[1], '""', '"'), part[2])), ', ' ORDER BY place)
            FROM regexp_matches(value, '"((?:[^"]|"")*)"|([^,"\s]+)', 'g') WITH ORDINALITY parts (part, place)
            WHERE name ~* '^(search_path|temp_tablespaces|\w+_libraries)$'
        ), quote_literal(value)))
    FROM settings
), needs (key, needed) AS (
    SELECT '', '' WHERE false
), acls (stage, prefix, target, columns, owner, initial, acl) AS (
    SELECT 8, '', format('TABLESPACE %I', spcname), '', spcowner, acldefault('t', spcowner), spcacl FROM pg_tablespace
    UNION ALL
    SELECT 8, '', format('DATABASE %I', datname), '', datdba, acldefault('d', datdba), datacl FROM databases
)
