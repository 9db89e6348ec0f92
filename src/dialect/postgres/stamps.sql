-- For each table whose OID is in $1, a text that differs once its definition has changed, and the transaction's time.
-- What this transaction did is left out: a trigger may add a partition, and TRUNCATE rewrites a table's own entry.
SELECT CAST(c.oid AS text), concat_ws(' ', c.relnamespace, c.relname, c.relkind, c.relrowsecurity, c.relowner, c.relacl,
  ARRAY(SELECT xmin FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND age(xmin) > 0 ORDER BY attnum),
  ARRAY(SELECT xmin FROM pg_trigger WHERE tgrelid = c.oid AND age(xmin) > 0 ORDER BY tgname),
  ARRAY(SELECT xmin FROM pg_rewrite WHERE ev_class = c.oid AND age(xmin) > 0 ORDER BY rulename),
  ARRAY(SELECT xmin FROM pg_constraint WHERE conrelid = c.oid AND age(xmin) > 0 ORDER BY conname),
  ARRAY(SELECT indexrelid FROM pg_index WHERE indrelid = c.oid AND indisunique AND indisvalid ORDER BY 1),
  ARRAY(SELECT inhrelid FROM pg_inherits WHERE inhparent = c.oid AND age(xmin) > 0 ORDER BY 1)),
  CAST(now() AS text)
FROM pg_class c WHERE c.oid = ANY (CAST($1 AS oid[]))
