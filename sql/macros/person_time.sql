SET VARIABLE main_lists = CASE WHEN age IS NULL THEN 'followups' ELSE 'ages' END;
SET VARIABLE shown_by = strata_out("by", '(age|period|followup)_(from|to)|events|person_years|on_table');

-- In: a spell. Out: a cell, with its events and person-years. People are added up first and split afterwards.
CREATE OR REPLACE MACRO survdb_person_time(
    spells, "by" := NULL, age := NULL, period := NULL, followup := NULL,
    birth := 'birth', entry := 'entry', exit := 'exit', event := 'event', origin := NULL, id := NULL,
    closed := 'left', year := 'calendar', off_table := FALSE,
    event_date := NULL, start := NULL, "end" := NULL
) AS TABLE
WITH survdb_input AS NOT MATERIALIZED (
    SELECT {read_by} {spell_columns} FROM {spell_table} AS survdb_row
),
records AS NOT MATERIALIZED (spell_records()),
spells AS NOT MATERIALIZED (FROM records WHERE is_in_window),
overlapping AS (overlapping_spells()),
extent AS MATERIALIZED (checked_extent(3000)),
breaks AS MATERIALIZED (laid_breaks()),
ages AS MATERIALIZED (scale_lists('age')),
periods AS MATERIALIZED (scale_lists('period')),
followups AS MATERIALIZED (scale_lists('followup')),
calendar AS MATERIALIZED (calendar_days()),
followup_pieces AS (split_from_origin(spells, followups, origin, piece_band)),
pieces AS (
    {!age} SELECT *, origin AS zero, 0 AS piece_band FROM spells
    {?age} {!followup} SELECT *, birth AS zero, 0 AS piece_band FROM spells
    {?age} {?followup} SELECT *, birth AS zero FROM followup_pieces
),
rays AS MATERIALIZED (reduce_rays({main_lists})),
cells AS (
    SELECT {by} CASE {main_scale} WHEN 'age' THEN band END AS age_band, period_band,
        CASE {main_scale} WHEN 'age' THEN piece_band ELSE band END AS followup_band,
        CAST(sum(events) AS BIGINT) AS events, years_in(sum(ticks)) AS person_years
    FROM expand_rays()
    GROUP BY ALL
)
SELECT {shown_by}
    {?age} age_from, age_to,
    {?period} period_from, period_to,
    {?followup} followup_from, followup_to,
    events, person_years,
    {?off_table} on_table
FROM with_edges(cells) AS cell
WHERE (events > 0 OR person_years > 0) AND (on_table OR {off_table})
ORDER BY {order_by} cell.age_band, cell.period_band, cell.followup_band;
