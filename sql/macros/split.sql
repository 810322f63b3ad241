SET VARIABLE spell_table = spells_with(age IS NOT NULL, CAST([] AS VARCHAR[]));
SET VARIABLE sample = column_or(entry, '0');

-- In: a spell. Out: its part in one cell, with the input's columns.
CREATE OR REPLACE MACRO survdb_split(
    spells, age := NULL, period := NULL, followup := NULL,
    birth := 'birth', entry := 'entry', exit := 'exit', event := 'event', origin := NULL, id := NULL,
    closed := 'left', year := 'calendar', off_table := FALSE,
    event_date := NULL, start := NULL, "end" := NULL
) AS TABLE
WITH survdb_input AS NOT MATERIALIZED (
    SELECT survdb_row AS kept, {sample} AS sample, {spell_columns} FROM {spell_table} AS survdb_row
),
records AS NOT MATERIALIZED (spell_records()),
spells AS NOT MATERIALIZED (FROM records WHERE is_in_window),
overlapping AS (overlapping_spells()),
extent AS MATERIALIZED (checked_extent(3000)),
breaks AS MATERIALIZED (laid_breaks()),
ages AS MATERIALIZED (scale_lists('age')),
periods AS MATERIALIZED (scale_lists('period')),
followups AS MATERIALIZED (scale_lists('followup')),
by_age AS (split_from_origin(spells, ages, birth, age_band)),
by_period AS (split_by_period(by_age)),
by_followup AS (split_from_origin(by_period, followups, origin, followup_band))
SELECT kept.*,
    {?age} piece.age_from, piece.age_to,
    {?period} piece.period_from, piece.period_to,
    {?followup} piece.followup_from, piece.followup_to,
    shown_time(piece.entry, piece.sample) AS start, shown_time(piece.exit, piece.sample) AS stop,
    piece.event AS events, years_in(piece.exit - piece.entry) AS person_years,
    {?off_table} piece.on_table
FROM with_edges(by_followup) AS piece
WHERE (piece.on_table OR {off_table}) AND CASE
    WHEN regexp_matches(typeof(piece.kept), '(?i)(\(|, )"?((age|period|followup)_(from|to)|start|stop|events|person_years|on_table)"? ')
    THEN refuse('The table has a column that the result has too, such as start, stop or events. Rename it first.')
    ELSE TRUE
END;
