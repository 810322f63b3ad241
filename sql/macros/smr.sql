SET VARIABLE reference_table = table_with(
    reference_rates, ['age_from', 'age_to'] || CASE WHEN reference_per IS NULL THEN ['events', 'person_years'] ELSE ['rate'] END
);
SET VARIABLE reference_unit = checked_size('reference_per', coalesce(reference_per, 1));
SET VARIABLE shown_by = strata_out("by", 'events|person_years|expected|(smr|excess_rate)(_lower|_upper)?|p_value');

-- In: a cell with an age band. Out: a stratum, with its events against those expected at the reference's rates.
CREATE OR REPLACE MACRO survdb_smr(
    cells, reference_rates, "by" := NULL, reference_per := NULL, events := 'events', person_years := 'person_years',
    per := 1000, level := 0.95, ci := 'exact'
) AS TABLE
WITH survdb_cells AS MATERIALIZED (
    SELECT *, row_number() OVER () AS survdb_cell, 0 AS survdb_key, band_edges() AS survdb_edges
    FROM with_periods(SELECT * FROM {cells_without_totals})
), survdb_reference AS MATERIALIZED (
    SELECT COLUMNS(lambda c: NOT regexp_full_match(lower(c), '(age|period)_(from|to)|events|person_years|rate(_lower|_upper)?|is_total|run_id')),
        {?reference_per} checked_amount('The reference''s rate', rate) / {reference_unit} AS survdb_rate,
        {!reference_per} quotient(checked_amount('The reference''s events', events), checked_amount('The reference''s person_years', person_years)) AS survdb_rate,
        row_number() OVER () AS survdb_rate_row, band_edges() AS survdb_rate_edges
    FROM (SELECT *, 0 AS survdb_key FROM with_periods(FROM {reference_table}))
    WHERE is_total IS NOT TRUE
), matches AS (
    -- The columns that both tables have are strata, and must agree. A cell must lie within one band of the reference.
    SELECT survdb_cell, count(*) AS rates, any_value(survdb_rate) AS rate, any_value(survdb_rate_row) AS rate_row
    FROM survdb_cells NATURAL JOIN survdb_reference
    WHERE survdb_edges[1] >= survdb_rate_edges[1] AND survdb_edges[2] <= survdb_rate_edges[2]
        AND survdb_edges[3] >= survdb_rate_edges[3] AND survdb_edges[4] <= survdb_rate_edges[4]
    GROUP BY survdb_cell
), survdb_input AS (
    FROM (
        SELECT {read_by} {events} AS events, {person_years} AS person_years, survdb_cell, survdb_edges
        FROM survdb_cells
    ) LEFT JOIN matches USING (survdb_cell)
),
cells AS MATERIALIZED (checked_cells(row(survdb_edges, coalesce(rate_row, -survdb_cell)))),
sums AS MATERIALIZED (
    SELECT {by} ordered_sum(events) AS observed, any_value(given_events) AS given_events,
        ordered_sum(person_years) AS person_years,
        ordered_sum(CASE
            WHEN rates > 1 THEN refuse('Several rows of the reference cover one cell. Give the cells the columns that tell '
                || 'those rows apart, under the same names, or first add the rows up with GROUP BY.')
            WHEN rate IS NOT NULL THEN person_years * rate
            WHEN events + person_years = 0 THEN 0
            ELSE refuse('The reference has no rate for some cells. Each must lie within one of its bands of age and '
                || 'period, and agree with it in every column that both have.')
        END) AS expected
    FROM cells
    GROUP BY {by} CAST(NULL AS INTEGER)
), limits AS (count_limits(SELECT DISTINCT observed AS n FROM sums))
SELECT {shown_by} as_count(observed, given_events) AS events, person_years, expected,
    quotient(observed, expected) AS smr, quotient(lowest, expected) AS smr_lower, quotient(highest, expected) AS smr_upper,
    CASE WHEN expected > 0 AND observed % 1 = 0 THEN least(2 * smaller_poisson_tail(observed, expected), 1) END AS p_value,
    quotient(observed - expected, person_years) * {per} AS excess_rate,
    quotient(lowest - expected, person_years) * {per} AS excess_rate_lower,
    quotient(highest - expected, person_years) * {per} AS excess_rate_upper
FROM sums JOIN limits ON n = observed
ORDER BY {order_by} observed;

-- A table with the columns that it may lack. Without periods, a row holds for all time.
CREATE OR REPLACE MACRO with_periods(source) AS TABLE
FROM source UNION ALL BY NAME SELECT NULL AS period_from, NULL AS period_to, FALSE AS is_total WHERE FALSE;

-- The edges of age and of period in years, whether they are numbers or dates. An empty edge is open.
CREATE OR REPLACE MACRO band_edges() AS
    [edge_in_years(age_from, '-inf'), edge_in_years(age_to, 'inf'), edge_in_years(period_from, '-inf'), edge_in_years(period_to, 'inf')];
CREATE OR REPLACE MACRO edge_in_years(edge, open_edge) AS
    coalesce(
        CASE WHEN time_kind(edge) = 'dates' THEN years_in(decimal_year_ticks(TRY_CAST(edge AS DATE)))
        ELSE CAST(CAST(edge AS VARCHAR) AS DOUBLE) END,
        CAST(open_edge AS DOUBLE)
    );

-- The chance of the count n or one further from the mean, on its side. Each series starts from the chance of n itself.
CREATE OR REPLACE MACRO smaller_poisson_tail(n, mean) AS
    exp(n * ln(mean) - mean - lgamma(n + 1)) * CASE
        WHEN n >= mean THEN gamma_series(n, mean)
        ELSE list_reduce(countdown(1, least(n, 25 + 9 * sqrt(mean))), lambda later_terms, term: 1 + later_terms * (n - term + 1) / mean)
    END;
