-- The table or view named ?1, as one JSON object in the form of ../postgres/tables.sql.
SELECT json_object(
  'name', t.name,
  'kind', CASE WHEN t.type = 'view' THEN 'v' WHEN t.wr THEN 'w' ELSE 'r' END,
  'is_virtual', json(iif(t.type = 'virtual', 'true', 'false')),
  'trigger_sql', (SELECT group_concat(sql, ';') FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = t.name COLLATE NOCASE),
  'definition', (SELECT sql FROM sqlite_schema WHERE name = t.name AND type IN ('table', 'view')),
  'columns', json((
    SELECT json_group_array(json_object(
      'name', name,
      'declared', type,
      'required', json(iif("notnull", 'true', 'false')),
      'computed', json(iif(hidden, 'true', 'false')),
      'default', dflt_value) ORDER BY cid)
    FROM pragma_table_xinfo(t.name) WHERE hidden <> 1)),
  'keys', json((
    SELECT json_group_array(json_object('primary', json(is_primary), 'columns', json(columns))) FROM (
      SELECT 'true' AS is_primary, json_group_array(name ORDER BY pk) AS columns FROM pragma_table_xinfo(t.name) WHERE pk HAVING count(*) > 0
      UNION ALL
      SELECT 'false', (SELECT json_group_array(name ORDER BY seqno) FROM pragma_index_info(i.name)) FROM pragma_index_list(t.name) i
      WHERE i."unique" AND NOT i.partial AND i.origin <> 'pk' AND NOT EXISTS (SELECT 1 FROM pragma_index_info(i.name) WHERE name IS NULL)))),
  -- Here these are whole CREATE INDEX statements.
  'key_conditions', json((SELECT json_group_array(s.sql) FROM pragma_index_list(t.name) i JOIN sqlite_schema s USING (name) WHERE i."unique" AND i.partial)),
  'has_key_index', json(iif(EXISTS (SELECT 1 FROM pragma_index_list(t.name) WHERE origin = 'pk'), 'true', 'false')),
  'foreign_keys', json((
    SELECT json_group_array(json(each)) FROM (
      SELECT json_object(
        'parent', "table",
        'on_delete', CASE on_delete WHEN 'CASCADE' THEN 'c' WHEN 'SET NULL' THEN 'n' WHEN 'SET DEFAULT' THEN 'd' ELSE 'a' END,
        'on_update', CASE on_update WHEN 'CASCADE' THEN 'c' WHEN 'SET NULL' THEN 'n' WHEN 'SET DEFAULT' THEN 'd' ELSE 'a' END,
        'columns', json(json_group_array("from" ORDER BY seq)),
        'parent_columns', json(json_group_array("to" ORDER BY seq) FILTER (WHERE "to" IS NOT NULL))) AS each
      FROM pragma_foreign_key_list(t.name) GROUP BY id ORDER BY id DESC))))
FROM pragma_table_list(?1) t WHERE t.schema = 'main'
