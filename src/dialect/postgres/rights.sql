-- What the current role may do, as one JSON object for each table and view.
SELECT CAST(json_build_object(
  'id', CAST(c.oid AS bigint),
  'reads_all', sees AND has_table_privilege(c.oid, 'SELECT'),
  'reads_some', sees AND has_any_column_privilege(c.oid, 'SELECT'),
  'hidden_columns', CASE WHEN has_table_privilege(c.oid, 'SELECT') THEN '{}' ELSE ARRAY(
    SELECT attname FROM pg_attribute
    WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND NOT has_column_privilege(c.oid, attnum, 'SELECT')) END,
  'lacking', ARRAY(SELECT verb FROM unnest(ARRAY['insert', 'update', 'delete']) AS verb WHERE NOT (sees AND has_table_privilege(c.oid, verb)))
) AS text)
FROM pg_class c CROSS JOIN has_schema_privilege(c.relnamespace, 'USAGE') AS sees
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.oid >= 16384
