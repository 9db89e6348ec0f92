-- The rows that this connection has changed in each table and not yet reported to the statistics, and the table's file
-- where this transaction has replaced it, as TRUNCATE does. A row of NULLs says that the server counts nothing.
SELECT CAST(oid AS text), CAST(CAST(oid AS regclass) AS text), CAST(inserted AS text), CAST(updated AS text), CAST(deleted AS text), CAST(file AS text)
FROM (SELECT oid, pg_stat_get_xact_tuples_inserted(oid), pg_stat_get_xact_tuples_updated(oid),
             pg_stat_get_xact_tuples_deleted(oid), CASE WHEN age(xmin) <= 0 THEN relfilenode END
      FROM pg_class WHERE relkind = 'r' AND relpersistence <> 't' AND oid >= 16384) AS counts (oid, inserted, updated, deleted, file)
WHERE inserted + updated + deleted > 0 OR file IS NOT NULL
UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL WHERE current_setting('track_counts') = 'off'
