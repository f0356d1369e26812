WITH statements (stage, key, sql) AS (SELECT 0, '', '' WHERE false),
needs (key, needed) AS (SELECT '', '' WHERE false),
acls (stage, prefix, target, columns, owner, initial, acl) AS (
    SELECT 1, '', format('PARAMETER %I', parname), '', 10::oid, acldefault('p', 10), paracl FROM pg_parameter_acl
)
