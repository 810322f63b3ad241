-- In: a reduced group. Out: the tables `cell_strata`, which numbers the strata, and `rays`.
-- A ray is follow-up that starts at some moment and never ends. A spell is the ray from its entry, minus the ray
-- from its exit. A row of `rays` has a number of them that start in one segment, and the sums of their times.
CREATE OR REPLACE TABLE cell_strata AS
SELECT *, CAST(row_number() OVER () - 1 AS INTEGER) AS stratum
FROM (
    SELECT DISTINCT
        {groups.name},
        TRUE AS is_present
    FROM reduced
);

CREATE OR REPLACE TABLE rays AS
WITH numbered AS NOT MATERIALIZED (
    SELECT stratum, reduced.*
    FROM reduced JOIN cell_strata ON TRUE
        AND cell_strata.{groups.name} IS NOT DISTINCT FROM reduced.{groups.name}
)
SELECT stratum, CAST(entry_key AS BIGINT) AS key, spells AS rays, CAST(entry_sum AS {wide}) AS starts,
    CAST({origins.name}_sum AS {wide}) AS {origins.name}_sum,
    {?cause} cause,
    CAST(0 AS BIGINT) AS events
FROM numbered WHERE entry_key IS NOT NULL
UNION ALL
SELECT stratum, exit_key, -spells, -CAST(exit_sum AS {wide}),
    -CAST({origins.name}_sum AS {wide}),
    {?cause} cause,
    events
FROM numbered WHERE exit_key IS NOT NULL;

DROP TABLE reduced;
