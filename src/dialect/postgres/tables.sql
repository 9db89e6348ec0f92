-- One JSON object for each table and view.
SELECT CAST(json_build_object(
  'schema', n.nspname,
  'name', c.relname,
  'id', CAST(c.oid AS bigint),
  'kind', c.relkind,
  'readable', has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT'),
  'estimated_rows', (SELECT CAST(coalesce(sum(greatest(p.reltuples, p.relpages * 20)), 0) AS bigint) FROM pg_class p
                     WHERE p.oid = ANY (CASE WHEN c.relkind = 'p' THEN family.ids ELSE ARRAY[c.oid] END)),
  'hides_rows', c.relrowsecurity,
  'has_heirs', c.relkind <> 'p' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
  'heirs', ARRAY(SELECT json_build_array(s.nspname, h.relname) FROM pg_class h JOIN pg_namespace s ON s.oid = h.relnamespace
                 WHERE h.oid = ANY (family.ids) AND h.oid <> c.oid),
  'parents', ARRAY(SELECT p.relname FROM pg_inherits i JOIN pg_class p ON p.oid = i.inhparent
                   WHERE i.inhrelid = c.oid AND p.relnamespace = c.relnamespace AND p.relkind <> 'p' ORDER BY i.inhseqno),
  'is_partition', c.relispartition,
  'is_of_extension', EXISTS (SELECT FROM pg_depend WHERE classid = CAST('pg_class' AS regclass) AND objid = c.oid AND deptype = 'e'),
  'is_gateway', gateway.is_so,
  'is_remote', remote.is_so,
  -- A column of a partition key, or of an expression in it, depends on its own table.
  'shard_keys', CASE WHEN remote.is_so THEN ARRAY(
    SELECT DISTINCT attname FROM pg_depend JOIN pg_attribute ON attrelid = objid AND attnum = objsubid
    WHERE classid = CAST('pg_class' AS regclass) AND refobjid = objid AND deptype = 'i'
      AND objid IN (SELECT relid FROM pg_partition_tree(c.oid) UNION SELECT relid FROM pg_partition_ancestors(c.oid)))
    ELSE '{}' END,
  'has_triggers', EXISTS (SELECT FROM pg_rewrite WHERE ev_class = c.oid AND ev_type <> '1')
    OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = ANY (family.ids) AND NOT tgisinternal AND tgenabled <> 'D'),
  'has_deferred_triggers', EXISTS (SELECT FROM pg_trigger WHERE tgrelid = ANY (family.ids) AND NOT tgisinternal AND tgdeferrable),
  'fills_new_rows', EXISTS (SELECT FROM pg_trigger WHERE tgrelid = ANY (family.ids) AND tgenabled <> 'D' AND tgtype & 7 = 7),
  'definition', CASE WHEN c.relkind = 'v' THEN pg_get_viewdef(c.oid) END,
  'comments', ARRAY(SELECT ARRAY[coalesce(CAST(attname AS text), ''), description] FROM pg_description
    LEFT JOIN pg_attribute ON attrelid = objoid AND attnum = objsubid WHERE objoid = c.oid AND classoid = CAST('pg_class' AS regclass)),
  'columns', ARRAY(
    SELECT json_build_object(
      'name', a.attname,
      'declared', format_type(a.atttypid, a.atttypmod),
      'type_id', CAST(a.atttypid AS bigint),
      'modifier', a.atttypmod,
      'required', a.attnotnull,
      -- A foreign table, an heir and a constraint that is NOT VALID need not hold to it.
      'is_unproven', a.attnotnull AND (remote.is_so
        OR EXISTS (SELECT FROM pg_attribute h WHERE h.attrelid = ANY (family.ids) AND h.attname = a.attname AND NOT h.attnotnull)
        OR EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'n' AND NOT convalidated AND a.attnum = ANY (conkey))),
      'computed', a.attgenerated <> '' OR CASE WHEN gateway.is_so THEN NOT pg_column_is_updatable(c.oid, a.attnum, true) ELSE false END,
      'collation', CASE WHEN l.collname NOT IN ('default', 'C') THEN format('%s.%I', CAST(l.collnamespace AS regnamespace), l.collname) END,
      'default', filler.sql,
      'sequence', CAST(CAST(sequence.id AS regclass) AS text),
      'is_withheld', sequence.id IS NOT NULL AND has_any_column_privilege(c.oid, 'INSERT') AND (NOT has_column_privilege(c.oid, a.attnum, 'INSERT')
        OR a.attidentity <> '' AND NOT has_sequence_privilege(sequence.id, 'USAGE, UPDATE')))
    FROM pg_attribute a
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    LEFT JOIN pg_collation l ON l.oid = a.attcollation
    CROSS JOIN LATERAL (SELECT pg_get_expr(d.adbin, d.adrelid) OFFSET 0) AS filler (sql)
    -- Dumps from before version 8.1 name a sequence by a text.
    CROSS JOIN LATERAL (SELECT parse_ident(replace(substring(filler.sql
      FROM '^nextval\(+''((?:(?:"[^"]+"|[^".\s0-9]\w*)\.)?(?:"[^"]+"|[^".\s0-9]\w*))''::(?:text\)::)?regclass\)$'), '''''', ''''), false) OFFSET 0) AS named (parts)
    CROSS JOIN LATERAL (SELECT CASE
      WHEN a.attidentity <> '' THEN (SELECT objid FROM pg_depend
        WHERE refobjid = c.oid AND refobjsubid = a.attnum AND deptype = 'i' AND classid = CAST('pg_class' AS regclass) LIMIT 1)
      WHEN named.parts IS NOT NULL THEN (SELECT s.oid FROM pg_class s JOIN pg_namespace sn ON sn.oid = s.relnamespace
        WHERE s.relname = CAST(named.parts[cardinality(named.parts)] AS name) AND s.relkind = 'S'
          AND CASE cardinality(named.parts) WHEN 1 THEN pg_table_is_visible(s.oid) ELSE sn.nspname = named.parts[1] END) END OFFSET 0) AS sequence (id)
    WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum),
  'keys', ARRAY(
    SELECT json_build_object(
      'primary', i.indisprimary,
      'deferrable', NOT i.indimmediate,
      -- Older versions lack some of the catalog's columns, which are therefore read as JSON.
      'counts_null', to_jsonb(i) ->> 'indnullsnotdistinct' IS NOT DISTINCT FROM 'true',
      'columns', ARRAY(SELECT attname FROM unnest(CAST(i.indkey AS int2[])) WITH ORDINALITY k (number, place)
                       JOIN pg_attribute ON attrelid = c.oid AND attnum = number WHERE place <= i.indnkeyatts ORDER BY place))
    FROM pg_index i WHERE i.indrelid = c.oid AND i.indisunique AND i.indisvalid AND i.indpred IS NULL AND i.indexprs IS NULL
    ORDER BY i.indisprimary DESC, i.indexrelid),
  'key_conditions', ARRAY(SELECT pg_get_expr(indpred, indrelid) FROM pg_index WHERE indrelid = c.oid AND indisunique AND indpred IS NOT NULL),
  'foreign_keys', ARRAY(
    SELECT json_build_object(
      'schema', pn.nspname,
      'parent', p.relname,
      'on_delete', f.confdeltype,
      'on_update', f.confupdtype,
      'validated', f.convalidated,
      'is_unenforced', to_jsonb(f) ->> 'conenforced' IS NOT DISTINCT FROM 'false'
        OR EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = f.oid AND tgenabled IN ('D', 'R')),
      'columns', ARRAY(SELECT attname FROM unnest(f.conkey) WITH ORDINALITY k (number, place)
                       JOIN pg_attribute ON attrelid = c.oid AND attnum = number ORDER BY place),
      'parent_columns', ARRAY(SELECT attname FROM unnest(f.confkey) WITH ORDINALITY k (number, place)
                              JOIN pg_attribute ON attrelid = p.oid AND attnum = number ORDER BY place))
    FROM pg_constraint f JOIN pg_class p ON p.oid = f.confrelid JOIN pg_namespace pn ON pn.oid = p.relnamespace
    WHERE f.conrelid = c.oid AND f.contype = 'f' AND (f.conparentid = 0 OR NOT p.relispartition)
      -- A PERIOD key asks that a range be covered, and names no one row.
      AND to_jsonb(f) ->> 'conperiod' IS DISTINCT FROM 'true'
    ORDER BY f.oid)
) AS text)
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
CROSS JOIN LATERAL (SELECT CASE WHEN c.relhassubclass THEN ARRAY(
  WITH RECURSIVE members (id) AS (SELECT c.oid UNION SELECT inhrelid FROM pg_inherits JOIN members ON inhparent = id)
  SELECT id FROM members) ELSE ARRAY[c.oid] END OFFSET 0) AS family (ids)
CROSS JOIN LATERAL (SELECT EXISTS (SELECT FROM pg_class p WHERE p.oid = ANY (family.ids) AND p.relkind = 'f') OFFSET 0) AS remote (is_so)
CROSS JOIN LATERAL (SELECT CASE WHEN c.relkind = 'v' AND n.nspname <> 'information_schema' AND n.nspname !~ '^pg_' THEN (
  SELECT CASE WHEN bool_or(b.relrowsecurity OR NOT has_schema_privilege(b.relnamespace, 'USAGE') OR NOT has_table_privilege(b.oid, 'SELECT'))
      OR has_any_column_privilege(c.oid, 'INSERT') AND NOT bool_or(has_any_column_privilege(b.oid, 'INSERT'))
      OR has_any_column_privilege(c.oid, 'UPDATE') AND NOT bool_or(has_any_column_privilege(b.oid, 'UPDATE'))
      OR has_table_privilege(c.oid, 'DELETE') AND NOT bool_or(has_table_privilege(b.oid, 'DELETE'))
    THEN pg_relation_is_updatable(c.oid, false) > 0 ELSE false END
  FROM pg_rewrite r JOIN pg_depend d ON d.classid = CAST('pg_rewrite' AS regclass) AND d.objid = r.oid
  JOIN pg_class b ON d.refclassid = CAST('pg_class' AS regclass) AND b.oid = d.refobjid
  WHERE r.ev_class = c.oid AND b.oid <> c.oid AND b.relkind <> 'S') ELSE false END OFFSET 0) AS gateway (is_so)
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname <> 'information_schema' AND n.nspname !~ '^pg_'
ORDER BY n.nspname, c.relname
