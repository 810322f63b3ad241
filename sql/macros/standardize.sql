SET VARIABLE is_built_in = list_contains(built_in_names(), lower(standard));
SET VARIABLE built_in_name = as_text(lower(standard));
SET VARIABLE own_standard = table_with(standard, ['age_from', 'age_to', 'weight']);
SET VARIABLE empty_bands = one_of('empty_bands', empty_bands, ['blank', 'zero', 'rescale']);
SET VARIABLE ci = one_of('ci', ci, ['fay-feuer', 'tiwari', 'dobson', 'log']);
SET VARIABLE shown_by = strata_out("by", 'age_(from|to)|events|person_years|rate|std_rate(_lower|_upper|_se)?');

-- In: a cell with an age band. Out: a stratum, with its rate standardised by age.
CREATE OR REPLACE MACRO survdb_standardize(
    cells, standard, "by" := NULL, events := 'events', person_years := 'person_years',
    per := 1000, level := 0.95, ci := 'fay-feuer', empty_bands := 'blank'
) AS TABLE
WITH survdb_input AS (
    SELECT {read_by} {age_columns} FROM {cells_without_totals}
), survdb_standard AS (
    {?is_built_in} FROM built_in_standards() WHERE standard = {built_in_name}
    {!is_built_in} FROM {own_standard}
),
cells AS MATERIALIZED (checked_cells(age_from)),
confidence AS MATERIALIZED (confidence()),
bands AS MATERIALIZED (age_bands()),
standard AS MATERIALIZED (matched_standard()),
pooled AS (
    -- Each stratum meets every band, so that one in which it has no person-time is not overlooked.
    SELECT {by} s.age_from, s.age_to, s.weight, any_value(given_events) AS given_events,
        sum_where(c.events, c.age_from >= s.age_from AND c.age_from < s.age_to) AS d,
        sum_where(c.person_years, c.age_from >= s.age_from AND c.age_from < s.age_to) AS y
    FROM cells AS c, standard AS s
    GROUP BY ALL
), weighted AS (
    SELECT *, {empty_bands} AS choice,
        CASE WHEN y = 0 AND d = 0 AND choice <> 'blank' THEN 0 ELSE weight END AS used,
        sum(CASE WHEN choice = 'rescale' THEN used ELSE weight END) OVER stratum AS whole,
        CASE WHEN used > 0 THEN quotient(used / whole * {per}, y) END AS per_event
    FROM pooled
    WINDOW stratum AS (PARTITION BY {by} choice ORDER BY age_from ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
), sums AS (
    SELECT {by} {ci} AS method,
        min(age_from) AS age_from, max(age_to) AS age_to, any_value(given_events) AS given_events,
        ordered_sum(d) AS events, ordered_sum(y) AS person_years, nullif(sum_where(d, used > 0), 0) AS counted,
        bool_or(used > 0 AND y = 0) AS lacks_time,
        CASE WHEN NOT lacks_time THEN ordered_sum(d * per_event) END AS std_rate,
        CASE WHEN NOT lacks_time THEN ordered_sum(d * per_event * per_event) END AS variance,
        -- The gamma methods add one more event for the upper limit.
        std_rate + CASE method WHEN 'tiwari' THEN ordered_sum(per_event) / count(per_event) ELSE max(per_event) END AS high_mean,
        variance + CASE method WHEN 'tiwari' THEN ordered_sum(per_event * per_event) / count(per_event) ELSE pow(max(per_event), 2) END AS high_variance
    FROM weighted
    GROUP BY {by} choice
), quantiles AS (
    SELECT *, gamma_quantile(low_shape, (1 - coverage) / 2, -quantile) AS low, gamma_quantile(high_shape, (1 + coverage) / 2, quantile) AS high
    FROM (
        SELECT *, CASE method WHEN 'dobson' THEN counted ELSE quotient(std_rate * std_rate, variance) END AS low_shape,
            CASE method WHEN 'dobson' THEN counted + 1 ELSE high_mean * high_mean / high_variance END AS high_shape
        FROM sums, confidence
    )
)
SELECT {shown_by}
    age_from, shown_age(age_to) AS age_to, as_count(events, given_events) AS events, person_years,
    quotient(events, person_years) * {per} AS rate, std_rate,
    CASE
        WHEN method = 'log' THEN log_limit(std_rate, sqrt(nullif(variance, 0)), -1)
        WHEN method = 'dobson' THEN CASE WHEN variance > 0 THEN greatest(std_rate + sqrt(variance / counted) * (low - counted), 0) END
        WHEN std_rate = 0 THEN 0
        ELSE std_rate * low / low_shape
    END AS std_rate_lower,
    CASE method
        WHEN 'log' THEN log_limit(std_rate, sqrt(nullif(variance, 0)), 1)
        WHEN 'dobson' THEN std_rate + sqrt(variance / counted) * (high - counted)
        ELSE high_mean * high / high_shape
    END AS std_rate_upper,
    sqrt(variance) AS std_rate_se
FROM quantiles
ORDER BY {order_by} method;

-- In: the age bands of a table and of a standard. Out: a band between two edges that they share, with its weight.
-- The bands of one are pooled to fit those of the other, over the ages that both cover. Nothing is ever divided.
CREATE OR REPLACE MACRO matched_standard() AS TABLE
WITH own AS (
    SELECT CAST(age_from AS DOUBLE) AS age_from, coalesce(CAST(age_to AS DOUBLE), CAST('inf' AS DOUBLE)) AS age_to,
        checked_amount('The standard''s weight', weight) AS weight
    FROM survdb_standard
    QUALIFY CASE
        WHEN age_from IS NULL OR lead(age_from) OVER (ORDER BY age_from) <> coalesce(age_to, CAST('inf' AS DOUBLE))
        THEN refuse('Each band of a standard must start where the last one ends.') ELSE TRUE
    END
), edges AS (
    SELECT edge, bool_or(in_table) AS in_table, bool_or(NOT in_table) AS in_standard
    FROM (
        SELECT unnest([age_from, age_to]) AS edge, TRUE AS in_table FROM bands
        UNION ALL SELECT unnest([age_from, age_to]), FALSE FROM own
    )
    GROUP BY edge
), covered AS (
    FROM edges
    QUALIFY edge BETWEEN greatest(min(edge) FILTER (in_table) OVER (), min(edge) FILTER (in_standard) OVER ())
        AND least(max(edge) FILTER (in_table) OVER (), max(edge) FILTER (in_standard) OVER ())
), stretches AS MATERIALIZED (
    -- A stretch runs from one shared edge up to the next. The last holds only its edge.
    SELECT min(edge) AS age_from, lead(min(edge)) OVER (ORDER BY stretch) AS age_to,
        stretch = 0 OR (bool_or(NOT in_table) AND bool_or(NOT in_standard))
            OR (age_to IS NULL AND count(*) > 1) AS is_misaligned
    FROM (SELECT *, count(*) FILTER (in_table AND in_standard) OVER (ORDER BY edge) AS stretch FROM covered)
    GROUP BY stretch
), verdict AS (
    SELECT count(*) FROM stretches
    HAVING CASE
        WHEN bool_or(is_misaligned) THEN refuse('The age bands do not align with those of the standard, from age '
            || min(age_from) FILTER (is_misaligned) || '. See survdb_standards() for its bands.')
        WHEN count(*) < 2 AND EXISTS (FROM bands) THEN refuse('The standard covers none of the table''s ages.')
        ELSE TRUE
    END
)
SELECT s.age_from, s.age_to, ordered_sum(own.weight) AS weight
FROM verdict
LEFT JOIN (stretches AS s JOIN own ON own.age_from >= s.age_from AND own.age_from < s.age_to) ON TRUE
GROUP BY ALL;

-- Out: an age band of a built-in standard population.
CREATE OR REPLACE MACRO survdb_standards() AS TABLE
FROM built_in_standards();
