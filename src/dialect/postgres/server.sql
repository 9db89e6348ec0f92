-- What holds for the whole database, as one JSON object. Row types and their arrays are left out of the types.
SELECT CAST(json_build_object(
  'search_path', current_schemas(false),
  'allows_temporary_tables', has_database_privilege(current_database(), 'TEMP'),
  'encoding', current_setting('server_encoding'),
  'has_one_byte_letters', pg_encoding_max_length(pg_char_to_encoding(current_setting('server_encoding'))) = 1,
  'multi_row_functions', ARRAY(SELECT DISTINCT proname FROM pg_proc WHERE prokind <> 'f' OR proretset OR provolatile = 'v'),
  'volatile_functions', ARRAY(SELECT DISTINCT lower(proname) FROM pg_proc WHERE provolatile = 'v'),
  'reading_functions', ARRAY(SELECT DISTINCT lower(proname) FROM pg_proc JOIN pg_language l ON l.oid = prolang
    WHERE provolatile <> 'i' AND pronamespace <> CAST('pg_catalog' AS regnamespace) AND l.lanname NOT IN ('c', 'internal')),
  'types', (
    SELECT json_object_agg(t.oid, json_build_object(
      'name', CASE WHEN t.typnamespace = CAST('pg_catalog' AS regnamespace) THEN t.typname ELSE '' END,
      'sql', format_type(t.oid, -1),
      'base', CAST(t.typbasetype AS bigint),
      'modifier', t.typtypmod,
      'required', t.typnotnull,
      'default', t.typdefault,
      'is_record', t.typtype = 'c',
      'labels', CASE WHEN t.typtype = 'e' THEN ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END))
    FROM pg_type t LEFT JOIN pg_type e ON e.oid = t.typelem LEFT JOIN pg_class r ON r.oid IN (t.typrelid, e.typrelid)
    WHERE r.oid IS NULL OR r.relkind = 'c')
) AS text)
