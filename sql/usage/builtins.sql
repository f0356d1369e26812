-- Prints builtins.txt when run on a new PostgreSQL 18 with `psql -AtX -f`.
-- A line is a name, letters, and any columns. A relation's name has its schema. The letters are
-- r relation, f function, a aggregate or window function, s set-returning, c closed to PUBLIC.
SELECT line FROM (
    SELECT concat_ws(' ', nspname || '.' || relname, 'r', string_agg(attname, ' ' ORDER BY attnum))
    FROM pg_class c
    JOIN pg_namespace n ON n.oid = relnamespace
    JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
    WHERE nspname IN ('pg_catalog', 'information_schema') AND relkind IN ('r', 'v')
    GROUP BY nspname, relname
    UNION ALL
    SELECT concat_ws(' ', proname,
        concat('f', max('a') FILTER (WHERE prokind IN ('a', 'w')), max('s') FILTER (WHERE proretset),
            max('c') FILTER (WHERE NOT has_function_privilege('public', oid, 'EXECUTE'))),
        CASE WHEN count(DISTINCT outputs) = 1 THEN nullif(max(outputs), '') END)
    FROM pg_proc, array_to_string(ARRAY(
        SELECT name FROM unnest(proargnames, proargmodes) AS argument (name, mode) WHERE mode IN ('o', 'b', 't')
    ), ' ') AS outputs
    -- What only implements an operator, a type or an aggregate is left out.
    WHERE NOT (proargtypes::oid[] || prorettype) && '{internal,cstring,trigger}'::regtype[]::oid[]
        AND coalesce(obj_description(oid, 'pg_proc'), '')
            !~ '^(implementation of|I/O|hash$|less-equal-greater|aggregate .*function)'
    GROUP BY proname
) AS lines (line)
ORDER BY line COLLATE "C";
