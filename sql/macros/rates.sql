SET VARIABLE cell_table = table_with(cells, CAST([events, person_years] AS VARCHAR[]));

-- In: a cell, with its events and person-years. Out: the same row, with its rate and Poisson limits.
CREATE OR REPLACE MACRO survdb_rates(
    cells, events := 'events', person_years := 'person_years', per := 1000, level := 0.95, ci := 'exact'
) AS TABLE
WITH survdb_input AS MATERIALIZED (
    SELECT *, row_number() OVER () AS survdb_row,
        checked_amount('events', {events}) AS survdb_count,
        nullif(checked_amount('person_years', {person_years}), 0) AS survdb_time
    FROM {cell_table}
), survdb_limits AS (
    -- A large table holds few different counts.
    FROM count_limits(SELECT DISTINCT survdb_count AS n FROM survdb_input)
)
-- A table that has rates already gets the new ones in their place.
SELECT COLUMNS(lambda c: NOT regexp_full_match(lower(c), 'rate(_lower|_upper)?|survdb_(row|count|time|limits)')),
    survdb_count / survdb_time * {per} AS rate,
    survdb_limits[1] / survdb_time * {per} AS rate_lower,
    survdb_limits[2] / survdb_time * {per} AS rate_upper
FROM (
    SELECT a.*, [b.lowest, b.highest] AS survdb_limits
    FROM survdb_input AS a JOIN survdb_limits AS b ON a.survdb_count = b.n
)
ORDER BY survdb_row;
