-- Follows the definitions of `statements (stage, key, sql)`, `needs (key, needed)` and
-- `acls (stage, prefix, target, columns, owner, initial, acl)`. As in a dump, an ACL is written as the way there from
-- the one that its object starts with.
, items AS (
    SELECT a.*, false AS is_grant, i.item, i.place
    FROM acls a, unnest(a.initial) WITH ORDINALITY i (item, place)
    WHERE a.acl IS NOT NULL AND NOT i.item = ANY (a.acl)
    UNION ALL
    SELECT a.*, true, i.item, i.place
    FROM acls a, unnest(a.acl) WITH ORDINALITY i (item, place)
    WHERE NOT i.item = ANY (a.initial)
), changes AS (
    SELECT stage, prefix, target, columns, is_grant, place,
        CASE WHEN e.grantor <> owner THEN format('SET SESSION AUTHORIZATION %I; ', pg_get_userbyid(e.grantor)) ELSE '' END
        || format(CASE WHEN is_grant THEN '%sGRANT %s ON %s TO %s' ELSE '%sREVOKE %s ON %s FROM %s' END,
            prefix, string_agg(e.privilege_type || columns, ', '), target,
            CASE e.grantee WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(e.grantee)) END)
        || CASE WHEN is_grant AND e.is_grantable THEN ' WITH GRANT OPTION' ELSE '' END
        || CASE WHEN e.grantor <> owner THEN '; RESET SESSION AUTHORIZATION' ELSE '' END AS sql
    FROM items, aclexplode(ARRAY[item]) e
    GROUP BY stage, prefix, target, columns, owner, is_grant, place, e.grantor, e.grantee, e.is_grantable
)
SELECT sort, key, needed, sql FROM (
    SELECT 'statement' AS sort, stage, key, '' AS needed, sql, sql AS subject, false AS is_grant, 0::bigint AS place FROM statements
    UNION ALL SELECT 'statement', stage, '', '', sql, prefix || target || columns, is_grant, place FROM changes
    UNION ALL SELECT 'needs', 0, key, needed, '', '', false, 0 FROM needs
) everything
ORDER BY stage, subject COLLATE "C", is_grant, place, key, needed, sql COLLATE "C"
