SET VARIABLE cells_name = as_text(cells);
SET VARIABLE ci = one_of('ci', ci, ['exact', 'log', 'wald', 'byar', 'likelihood']);

-- In: a cell, with its events and person-years. Out: the same row, with its rate and Poisson limits.
CREATE OR REPLACE MACRO survdb_rates(
    cells, events := 'events', person_years := 'person_years', per := 1000, level := 0.95, ci := 'exact'
) AS TABLE
WITH survdb_input AS MATERIALIZED (
    SELECT *, row_number() OVER () AS survdb_row,
        checked_amount('events', {events}) AS survdb_count,
        nullif(checked_amount('person_years', {person_years}), 0) AS survdb_time
    FROM query_table({cells_name})
), survdb_confidence AS MATERIALIZED (
    confidence()
), survdb_limits AS (
    -- A large table holds few different counts.
    SELECT n,
        CASE method
            WHEN 'exact' THEN gamma_quantile(n, (1 - coverage) / 2, -quantile)
            WHEN 'log' THEN some_events / exp(quantile / sqrt(some_events))
            WHEN 'wald' THEN CASE WHEN n > 0 THEN greatest(n - quantile * sqrt(n), 0) END
            WHEN 'byar' THEN greatest(gamma_cube(some_events, -quantile), 0)
            ELSE CASE WHEN n = 0 THEN 0 ELSE n * supported_ratio(fall, -sqrt(2 * fall) - fall) END
        END AS lowest,
        CASE method
            WHEN 'exact' THEN gamma_quantile(n + 1, (1 + coverage) / 2, quantile)
            WHEN 'log' THEN some_events * exp(quantile / sqrt(some_events))
            WHEN 'wald' THEN some_events + quantile * sqrt(n)
            WHEN 'byar' THEN gamma_cube(n + 1, quantile)
            ELSE CASE WHEN n = 0 THEN quantile * quantile / 2 ELSE n * supported_ratio(fall, ln(1 + sqrt(2 * fall) + fall)) END
        END AS highest
    FROM (
        SELECT *, nullif(n, 0) AS some_events, quantile * quantile / 2 / nullif(n, 0) AS fall,
            {ci} AS method
        FROM (SELECT DISTINCT survdb_count AS n FROM survdb_input), survdb_confidence
    )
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
