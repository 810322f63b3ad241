-- In: a piece of a spell. Out: its part in one band of one more scale, whose clock starts at `zero`.
CREATE OR REPLACE MACRO split_scale(source, lists, zero, band, band_of_entry, band_of_exit) AS TABLE
SELECT p.* EXCLUDE (first_band, last_band, last_moment, pseudo_zero) REPLACE (
    CASE WHEN band = first_band THEN entry
    ELSE moment_of_break(zero, pseudo_zero, lists.months[band], lists.ticks[band]) END AS entry,
    CASE WHEN band = last_band THEN exit
    ELSE moment_of_break(zero, pseudo_zero, lists.months[band + 1], lists.ticks[band + 1]) END AS exit,
    CASE WHEN band = last_band THEN event ELSE 0 END AS event
)
FROM (
    SELECT *, unnest(range(first_band, last_band + 1)) AS band
    FROM (
        SELECT p.*, pseudo_at(zero) AS pseudo_zero, band_of_entry AS first_band, band_of_exit AS last_band
        FROM with_last_moment(source) AS p, lists
    )
) AS p, lists;

CREATE OR REPLACE MACRO band_at(lists, t, zero) AS
    band_by_months(lists, pseudo_at(t) - pseudo_zero) + band_by_ticks(lists, t - zero);

CREATE OR REPLACE MACRO split_from_origin(source, lists, zero, band) AS TABLE
FROM split_scale(source, lists, zero, band, band_at(lists, entry, zero), band_at(lists, last_moment, zero));

CREATE OR REPLACE MACRO split_by_period(source) AS TABLE
FROM split_scale(source, periods, 0, period_band, band_by_ticks(periods, entry), band_by_ticks(periods, last_moment));

-- A piece that ends on a break reaches the next band only to put a left-closed event there.
CREATE OR REPLACE MACRO with_last_moment(source) AS TABLE
SELECT *, exit - CAST(exit > entry AND (closed_right() OR event = 0) AS INTEGER) AS last_moment FROM source;

-- In: a row with a band on each scale. Out: the row, with the bands' edges and whether it is on the table.
CREATE OR REPLACE MACRO with_edges(source) AS TABLE
SELECT banded.*,
    {?age} ages.edges[age_band] AS age_from, ages.edges[age_band + 1] AS age_to,
    {?period} periods.{period_edges}[period_band] AS period_from,
    {?period} periods.{period_edges}[period_band + 1] AS period_to,
    {?followup} followups.edges[followup_band] AS followup_from, followups.edges[followup_band + 1] AS followup_to,
    TRUE
    {?age} AND age_band BETWEEN 1 AND ages.bands
    {?period} AND period_band BETWEEN 1 AND periods.bands
    {?followup} AND followup_band BETWEEN 1 AND followups.bands
    AS on_table
FROM source AS banded
    {?age} , ages
    {?period} , periods
    {?followup} , followups
WHERE TRUE;
