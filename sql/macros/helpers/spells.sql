-- The caller's columns under the names of their parts. Where no birth is wanted, the entry stands in for it.
-- With a date for the event, the default flag is not read.
CREATE OR REPLACE MACRO flag_column() AS CASE WHEN event_date IS NULL THEN coalesce(event, 'event') ELSE nullif(event, 'event') END;
CREATE OR REPLACE MACRO column_or(name, absent) AS CASE WHEN name IS NULL THEN absent ELSE 'survdb_row.' || as_name(name) END;
CREATE OR REPLACE MACRO spell_columns(wants_birth) AS
    format(
        '{} AS has_birth, {} AS birth, {} AS origin, {} AS entry, {} AS exit, {} AS event_date, {} AS flag, {} AS id',
        wants_birth, column_or(CASE WHEN wants_birth THEN birth ELSE entry END, '0'),
        column_or(coalesce(origin, entry), '0'), column_or(entry, '0'), column_or(exit, 'NULL'),
        column_or(event_date, 'NULL'), column_or(flag_column(), 'NULL'), column_or(id, '0')
    );
CREATE OR REPLACE MACRO spells_with(wants_birth, others) AS
    CASE WHEN exit IS NULL AND (event_date IS NULL OR "end" IS NULL)
    THEN refuse('Follow-up needs an end. Name an exit, or give both event_date and "end".')
    ELSE table_with(
        spells,
        CAST([CASE WHEN wants_birth THEN birth END, entry, exit, event_date, flag_column(), origin, id] AS VARCHAR[]) || others
    ) END;
SET VARIABLE spell_columns = spell_columns(age IS NOT NULL);
SET VARIABLE spell_table = spells_with(age IS NOT NULL, names_in("by"));
SET VARIABLE flag = flag_column() IS NOT NULL;

-- The study window, as sql/spells/window.sql takes it. For person-time on dates it is a period, closed like the others.
CREATE OR REPLACE MACRO window_kind(moment) AS
    CASE WHEN TRY_CAST(CAST(moment AS VARCHAR) AS DOUBLE) IS NOT NULL THEN 'numbers'
    WHEN TRY_CAST(CAST(moment AS VARCHAR) AS DATE) IS NOT NULL THEN 'dates'
    WHEN moment IS NOT NULL THEN refuse(concat('The study window cannot start or end at ', moment, '. Give a date or a number.')) END;
CREATE OR REPLACE MACRO window_ticks(moment) AS
    CASE WHEN window_kind(moment) = 'dates' THEN ticks_of(TRY_CAST(CAST(moment AS VARCHAR) AS DATE))
    ELSE ticks_of(TRY_CAST(CAST(moment AS VARCHAR) AS DOUBLE)) END;
SET VARIABLE start =
    CASE WHEN window_ticks(start) > window_ticks("end") THEN refuse('start is after "end". Swap them.') ELSE window_ticks(start) END;
SET VARIABLE end = window_ticks("end");
SET VARIABLE stop = window_ticks("end") + CASE WHEN window_kind("end") = 'dates' AND closed = 'left' THEN day_ticks() ELSE 0 END;
SET VARIABLE excludes_start = coalesce(window_kind(start), window_kind("end")) = 'dates' AND closed = 'right';
SET VARIABLE still_followed = CASE WHEN window_kind("end") = 'dates' OR exit IS NULL THEN 4000000000000000000 END;
SET VARIABLE window_kinds = as_text(window_kind(start)) || ', ' || as_text(window_kind("end"));

-- The rules that are shared with the library read these WITH clauses.
SET VARIABLE named = 'FROM in_ticks';
SET VARIABLE followed = 'FROM followed';
SET VARIABLE spells = 'FROM each_spell';
SET VARIABLE same_person = 'id';
SET VARIABLE person = 'id, zero';
SET VARIABLE cause = FALSE;
SET VARIABLE closed_right = closed = 'right';
SET VARIABLE strata = list_transform(range(len(names_in("by"))), lambda place: struct_pack(name := concat('stratum_', place + 1)));

-- In: a row of the analyst's table. Out: the row as a record, possible or not, in ticks and cut to the study window.
CREATE OR REPLACE MACRO spell_records() AS TABLE
WITH in_ticks AS (
    SELECT * EXCLUDE (entry, exit) REPLACE (
            ticks_of(birth) AS birth, ticks_of(origin) AS origin, ticks_of(event_date) AS event_date,
            CASE TRY_CAST(flag AS DOUBLE) WHEN 0 THEN FALSE WHEN 1 THEN TRUE END AS flag
        ),
        ticks_of(entry) AS entered, ticks_of(exit) AS given_exit, time_kind(entry) = 'dates' AS dated,
        list_aggregate(list_sort(list_distinct([
            {?exit} time_kind(exit),
            {?event_date} time_kind(event_date),
            time_kind(birth), time_kind(origin), time_kind(entry), {window_kinds}
        ])), 'string_agg', ' and ') AS times
    FROM survdb_input
), followed AS ({spells/ended})
FROM ({spells/window});

-- In: a spell. Out: the spell, if it overlaps or repeats an earlier one of its id.
CREATE OR REPLACE MACRO overlapping_spells() AS TABLE
WITH each_spell AS (SELECT *, entry <> entered OR exit <> ended AS __is_cut, 0 AS __file, 0 AS __row FROM spells)
SELECT id FROM ({spells/overlapping}) WHERE is_repeat OR begins_inside;

-- In: a spell whose clock starts at `zero`. Out: a stretch of one person's unbroken follow-up.
CREATE OR REPLACE MACRO unbroken_spells(source) AS TABLE
WITH each_spell AS (FROM source)
FROM ({risk_sets/unbroken_spells});

-- In: a record, possible or not. Out: one row, with the kind and the range of the times; or an error that counts faults.
CREATE OR REPLACE MACRO checked_extent(largest_number) AS TABLE
WITH groups AS (
    SELECT
        CASE
            WHEN entered IS NULL THEN 'missing entry'
            WHEN ended IS NULL THEN 'missing exit (if it means still followed, give the last day of follow-up as "end")'
            WHEN birth IS NULL THEN 'missing birth'
            WHEN origin IS NULL THEN 'missing origin'
            WHEN ended < entered THEN 'exit before entry'
            WHEN entered < birth THEN 'entry before birth'
            {?flag} {?event_date} WHEN flag AND event_date IS NULL THEN 'event without a date'
            {?flag} {!event_date} WHEN flag AND given_exit IS NULL THEN 'event without a date'
            WHEN event IS NULL THEN 'unknown event code (an event must be 0 or 1, or false or true)'
            WHEN NOT is_in_window THEN NULL
            WHEN dated AND (least(birth, origin) < ticks_of(DATE '1500-01-01') OR greatest(exit, origin) > ticks_of(DATE '2199-12-31'))
                THEN 'date outside 1500 to 2199, such as the placeholder 9999-12-31'
            WHEN NOT dated AND greatest(-birth, exit, abs(origin)) > largest_number * year_ticks()
                THEN 'a time too large to be in years'
            WHEN has_birth AND exit - birth > CASE WHEN dated THEN 47483 * day_ticks() ELSE 130 * year_ticks() END
                THEN 'age past 130'
        END AS fault,
        count(*) AS n, any_value(dated) AS dated, any_value(times) AS times,
        min(least(birth, origin)) FILTER (is_in_window) AS earliest, max(greatest(exit, origin)) FILTER (is_in_window) AS latest
    FROM records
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
