-- In: PostgreSQL's catalogue. Out: one row if a table is in a logical publication, and nothing identifies its rows.
SELECT relname AS name
FROM pg_class
JOIN pg_publication_tables ON schemaname = current_schema() AND tablename = relname
WHERE pg_class.oid = CAST({table} AS regclass)
    AND relreplident = 'd'
    AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary)
