SET VARIABLE cells_without_totals = cells_with([CAST(exposure AS VARCHAR)] || names_in(adjust));
SET VARIABLE adjust = for_each(adjust, '{0}, ');
SET VARIABLE reference = as_text(reference);
SET VARIABLE shown_by = strata_out("by", 'events|person_years|rate|(ratio|difference)(_lower|_upper)?|z|p_value');

-- In: a cell. Out: a level of the exposure, with its rate ratio and difference, by Mantel and Haenszel's weights.
CREATE OR REPLACE MACRO survdb_compare(
    cells, exposure, reference := NULL, adjust := NULL, "by" := NULL,
    events := 'events', person_years := 'person_years', per := 1000, level := 0.95
) AS TABLE
WITH survdb_input AS (
    SELECT {read_by} {exposure} AS exposure, row({adjust} 0) AS pooled,
        {events} AS events, {person_years} AS person_years
    FROM {cells_without_totals}
),
cells AS MATERIALIZED (checked_cells(row(exposure, pooled))),
confidence AS MATERIALIZED (confidence()),
reference AS MATERIALIZED (
    SELECT min(exposure) FILTER (
        {reference} IS NULL OR CAST(exposure AS VARCHAR) = {reference}
        OR TRY_CAST(exposure AS DOUBLE) = TRY_CAST({reference} AS DOUBLE)
    ) AS reference_level
    FROM cells
    HAVING CASE WHEN reference_level IS NULL AND count(*) > 0 THEN refuse('The exposure has no such reference level.') ELSE TRUE END
), pairs AS (
    -- Only the strata in which both sides have person-time can compare them.
    SELECT a.*, a.events AS d1, a.person_years AS y1, b.events AS d0, b.person_years AS y0,
        a.person_years / (a.person_years + b.person_years) AS share
    FROM cells AS a
    LEFT JOIN (SELECT cells.* FROM cells, reference WHERE exposure = reference_level) AS b
        ON {same_strata} a.pooled IS NOT DISTINCT FROM b.pooled AND a.person_years > 0 AND b.person_years > 0
), sums AS (
    SELECT {by} exposure, ordered_sum(events) AS events, any_value(given_events) AS given_events,
        ordered_sum(person_years) AS person_years,
        ordered_sum(d1 * (1 - share)) AS above, ordered_sum(d0 * share) AS below,
        ordered_sum((d1 + d0) * share * (1 - share)) AS null_variance, ordered_sum(y0 * share) AS weight,
        ordered_sum(pow(y0 * share, 2) * (d1 / (y1 * y1) + d0 / (y0 * y0))) AS difference_variance,
        -- Where one side has no events: each stratum's events, and that side's time over the other's.
        list([d1 + d0, CASE WHEN d1 = 0 THEN y1 / y0 ELSE y0 / y1 END] ORDER BY d1 + d0, y1 / y0) FILTER (d1 + d0 > 0) AS lone
    FROM pairs
    GROUP BY ALL
), estimates AS (
    SELECT *, exposure IS NOT DISTINCT FROM reference_level AS is_reference,
        CASE WHEN is_reference THEN 1 ELSE quotient(above, below) END AS ratio,
        CASE WHEN NOT is_reference THEN sqrt(quotient(null_variance, above * below)) END AS log_se,
        CASE WHEN log_se IS NOT NULL THEN ln(ratio) / log_se END AS z,
        NOT is_reference AND (above = 0) <> (below = 0) AS is_lone,
        CASE WHEN is_lone THEN exact_ratio_limit(lone, (1 - coverage) / 2) END AS exact_limit,
        CASE WHEN is_reference THEN 0 ELSE (above - below) / weight * {per} END AS difference,
        CASE WHEN NOT is_reference THEN quantile * sqrt(nullif(difference_variance, 0)) / weight * {per} END AS reach
    FROM sums, reference, confidence
)
SELECT {shown_by} exposure AS {exposure},
    as_count(events, given_events) AS events, person_years, quotient(events, person_years) * {per} AS rate,
    ratio,
    CASE WHEN is_lone AND above = 0 THEN 0 WHEN is_lone THEN 1 / exact_limit ELSE ratio / exp(quantile * log_se) END AS ratio_lower,
    CASE WHEN is_lone AND above = 0 THEN exact_limit ELSE ratio * exp(quantile * log_se) END AS ratio_upper,
    difference, difference - reach AS difference_lower, difference + reach AS difference_upper, z,
    CASE WHEN is_lone THEN least(2 * exp(-minus_log_chance_of_none(lone, 0)), 1) WHEN z IS NOT NULL THEN two_sided_p(z) END AS p_value
FROM estimates
ORDER BY {order_by} estimates.exposure ASC NULLS LAST;
