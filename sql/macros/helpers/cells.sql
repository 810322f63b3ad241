-- The caller's cells without the rows that --totals added. The empty half supplies is_total where there is none.
CREATE OR REPLACE MACRO cells_with(keys) AS
    '(FROM ' || table_with(cells, CAST([events, person_years] AS VARCHAR[]) || names_in("by") || keys)
    || ' UNION ALL BY NAME SELECT FALSE AS is_total WHERE FALSE) WHERE is_total IS NOT TRUE';
SET VARIABLE cells_without_totals = cells_with(['age_from', 'age_to']);

-- In: a row of the analyst's table. Out: a cell, with its counts checked. `key` tells apart the cells of a stratum.
-- Rows are never added up unasked: they might be causes that share their person-time, or totals.
CREATE OR REPLACE MACRO checked_cells(key) AS TABLE
SELECT * REPLACE (checked_amount('events', events) AS events, checked_amount('person_years', person_years) AS person_years),
    events AS given_events
FROM survdb_input
QUALIFY CASE
    WHEN count(*) OVER (PARTITION BY {by} key) = 1 THEN TRUE
    ELSE refuse('Several rows describe one cell. Name the columns that tell them apart, such as period_from in by, '
        || 'or first add the rows up with GROUP BY.')
END;

-- In: a cell. Out: an age band of the table, or a gap between two. An open band ends at infinity.
CREATE OR REPLACE MACRO age_bands() AS TABLE
WITH bands AS (
    SELECT DISTINCT age_from, age_to FROM cells
), between_edges AS (
    SELECT edge AS age_from, lead(edge) OVER (ORDER BY edge) AS age_to
    FROM (SELECT age_from AS edge FROM bands UNION SELECT age_to FROM bands)
)
FROM between_edges
WHERE age_to IS NOT NULL AND CASE
    WHEN EXISTS (FROM bands EXCEPT FROM between_edges)
    THEN refuse('Age bands overlap, are reversed, or have no age_from. Give every stratum the same bands.')
    ELSE TRUE
END;

SET VARIABLE age_columns =
    'CAST(age_from AS DOUBLE) AS age_from, coalesce(CAST(age_to AS DOUBLE), CAST(''inf'' AS DOUBLE)) AS age_to, '
    || as_name(events) || ' AS events, ' || as_name(person_years) || ' AS person_years';
CREATE OR REPLACE MACRO shown_age(age) AS CASE WHEN isfinite(age) THEN age END;
