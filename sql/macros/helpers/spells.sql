-- In: a row of the analyst's table. Out: the row as a spell, possible or not, with its times in ticks.
CREATE OR REPLACE MACRO spell_ticks() AS TABLE
SELECT * REPLACE (
        ticks_of(birth) AS birth, ticks_of(origin) AS origin, ticks_of(entry) AS entry, ticks_of(exit) AS exit,
        CASE TRY_CAST(event AS DOUBLE) WHEN 0 THEN 0 WHEN 1 THEN 1 END AS event
    ),
    time_kind(exit) = 'dates' AS dated,
    list_aggregate(
        list_sort(list_distinct([time_kind(birth), time_kind(origin), time_kind(entry), time_kind(exit)])),
        'string_agg', ' and '
    ) AS times
FROM survdb_input;

-- In: a spell. Out: the spell, if it begins inside an earlier one of its id, or repeats it or its event.
-- Touching is no overlap.
CREATE OR REPLACE MACRO overlapping_spells() AS TABLE
SELECT id FROM spells
WHERE id IS NOT NULL
WINDOW earlier AS (PARTITION BY id ORDER BY entry, exit, event DESC ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
QUALIFY entry < max(exit) OVER earlier OR (entry = last(entry) OVER earlier AND exit = last(exit) OVER earlier)
    OR (entry = exit AND event = 1 AND exit = max(CASE WHEN event = 1 THEN exit END) OVER earlier);

-- In: a spell, possible or not. Out: one row, with the kind and the range of the times; or an error that counts faults.
CREATE OR REPLACE MACRO checked_extent(largest_number) AS TABLE
WITH groups AS (
    SELECT
        CASE
            WHEN entry IS NULL THEN 'missing entry'
            WHEN exit IS NULL THEN 'missing exit'
            WHEN birth IS NULL THEN 'missing birth'
            WHEN origin IS NULL THEN 'missing origin'
            WHEN exit < entry THEN 'exit before entry'
            WHEN entry < birth THEN 'entry before birth'
            WHEN event IS NULL THEN 'unknown event code (an event must be 0 or 1, or false or true)'
            WHEN dated AND (least(birth, origin) < ticks_of(DATE '1500-01-01') OR greatest(exit, origin) > ticks_of(DATE '2199-12-31'))
                THEN 'date outside 1500 to 2199, such as the placeholder 9999-12-31'
            WHEN NOT dated AND greatest(-birth, exit, abs(origin)) > largest_number * year_ticks()
                THEN 'a time too large to be in years'
            WHEN has_birth AND exit - birth > CASE WHEN dated THEN 47483 * day_ticks() ELSE 130 * year_ticks() END
                THEN 'age past 130'
        END AS fault,
        count(*) AS n, any_value(dated) AS dated, any_value(times) AS times,
        min(least(birth, origin)) AS earliest, max(greatest(exit, origin)) AS latest
    FROM spells
    GROUP BY fault
), faults AS (
    SELECT fault, n FROM groups WHERE fault IS NOT NULL
    {?id} UNION ALL SELECT 'overlaps or repeats an earlier spell of the same id', count(*) FROM overlapping HAVING count(*) > 0
)
SELECT coalesce(bool_or(dated), FALSE) AS dated,
    day_of(coalesce(min(earliest), 0)) AS first_day, day_of(coalesce(max(latest), 0)) AS last_day
FROM groups, (SELECT string_agg(n || CASE n WHEN 1 THEN ' row: ' ELSE ' rows: ' END || fault, '; ' ORDER BY fault) AS found FROM faults)
HAVING CASE
    WHEN any_value(times) NOT IN ('dates', 'numbers')
        THEN refuse('Times must be all dates or all numbers, but they are ' || any_value(times) || '. Cast them first.')
    WHEN any_value(found) IS NOT NULL
        THEN refuse('Some rows are impossible. ' || any_value(found) || '. Correct them, or leave them out with WHERE.')
    ELSE TRUE
END;
