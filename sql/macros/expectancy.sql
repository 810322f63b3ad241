SET VARIABLE radix = checked_size('radix', radix);
SET VARIABLE shown_by = strata_out("by", 'age_(from|to)|events|person_years(_lived)?|[maqld]x|ex(_se|_lower|_upper)?');

-- In: a cell with an age band. Out: a row of its stratum's period life table, with Chiang's limits for ex.
CREATE OR REPLACE MACRO survdb_expectancy(
    cells, "by" := NULL, events := 'events', person_years := 'person_years', radix := 100000, level := 0.95
) AS TABLE
WITH survdb_input AS (
    SELECT {read_by} {age_columns} FROM {cells_without_totals}
),
cells AS MATERIALIZED (checked_cells(age_from)),
confidence AS MATERIALIZED (confidence()),
bands AS MATERIALIZED (
    FROM age_bands()
    QUALIFY CASE WHEN isfinite(max(age_to) OVER ()) THEN refuse('Life expectancy needs an open last age band, such as 85+.') ELSE TRUE END
), rates AS (
    SELECT a.*, coalesce(b.events, 0) AS events, b.given_events, coalesce(b.person_years, 0) AS person_years,
        quotient(b.events, b.person_years) AS mx, shown_age(a.age_to) - a.age_from AS width, mx * width AS hazard
    FROM (FROM (SELECT DISTINCT {by} 0 AS one FROM cells), bands) AS a
    LEFT JOIN cells AS b ON {same_strata} a.age_from = b.age_from
), risks AS (
    SELECT *,
        CASE WHEN age_from = 0 AND width = 1 THEN infant_years(mx) ELSE width / 2 END AS usual_ax,
        CASE
            WHEN width IS NULL THEN quotient(1, mx)
            WHEN hazard <= 1 THEN usual_ax
            -- Half the band would give a qx of 1 at a hazard of 2, so it gives way to the ax of a constant rate by then.
            ELSE usual_ax + least(hazard - 1, 1) * (width * (1 / hazard - 1 / (exp(least(hazard, 700)) - 1)) - usual_ax)
        END AS ax,
        CASE WHEN width IS NULL THEN 1 WHEN mx IS NOT NULL THEN least(hazard / (1 + (width - ax) * mx), 1) END AS qx,
        CASE WHEN width IS NULL THEN ax ELSE width - (width - ax) * qx END AS lived
    FROM rates
), survivors AS (
    -- `alive` steps over a band with no rate, since ex is known again after it. It never quite reaches zero.
    SELECT *, coalesce(product(greatest(1 - coalesce(qx, 0), 1e-15)) OVER earlier, 1) AS alive,
        CASE WHEN bool_or(qx IS NULL) OVER earlier THEN NULL
        ELSE coalesce(product(1 - qx) OVER earlier, 1) * {radix} END AS lx
    FROM risks
    WINDOW earlier AS (PARTITION BY {by} one ORDER BY age_from ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
), expectations AS (
    SELECT *, CASE WHEN NOT bool_or(lived IS NULL) OVER onwards THEN quotient(sum(alive * lived) OVER onwards, alive) END AS ex
    FROM survivors
    WINDOW onwards AS (PARTITION BY {by} one ORDER BY age_from DESC ROWS UNBOUNDED PRECEDING)
), errors AS (
    SELECT *, CASE WHEN ex IS NOT NULL THEN sqrt(sum(alive * alive * own_variance) OVER onwards) / alive END AS ex_se
    FROM (
        -- Chiang takes the open band as certain, which makes the intervals of the old too narrow.
        SELECT *, CASE WHEN width IS NULL THEN quotient(ex * ex, events)
            ELSE pow(width - ax + lead(ex) OVER (PARTITION BY {by} one ORDER BY age_from), 2) * quotient(qx * qx * (1 - qx), events)
        END AS own_variance
        FROM expectations
    )
    WINDOW onwards AS (PARTITION BY {by} one ORDER BY age_from DESC ROWS UNBOUNDED PRECEDING)
)
SELECT {shown_by}
    age_from, shown_age(age_to) AS age_to, as_count(events, given_events) AS events, person_years,
    mx, ax, qx, lx, lx * qx AS dx, lx * lived AS person_years_lived, ex, ex_se,
    CASE WHEN ex_se > 0 THEN greatest(ex - quantile * ex_se, 0) END AS ex_lower, ex + quantile * ex_se AS ex_upper
FROM errors, confidence
ORDER BY {order_by} age_from;

-- The time lived by infants who die: the mean of Andreev and Kingkade's (2015) values for boys and girls.
CREATE OR REPLACE MACRO infant_years(m) AS
    (
        CASE WHEN m < 0.0230 THEN 0.14929 - 1.99545 * m WHEN m < 0.08307 THEN 0.02832 + 3.26021 * m ELSE 0.29915 END
        + CASE WHEN m < 0.01724 THEN 0.14903 - 2.05527 * m WHEN m < 0.06891 THEN 0.04667 + 3.88089 * m ELSE 0.31411 END
    ) / 2;
