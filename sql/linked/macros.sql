-- The steps in sql/linked/steps, for an analyst's own tables. Each takes spells and gives spells, so that calls can
-- follow one another and end in survdb_person_time. Spells have an id, `entry`, `exit` and `event`; times are dates.

-- A length of time, written as in breaks, as the argument of `later`.
CREATE OR REPLACE MACRO span_text(word) AS
    CASE WHEN (duration_ticks(word) >= 0) IS NOT TRUE
    THEN refuse(concat('Cannot read ', word, ' as a length of time. Give years, or a number with d or m, such as 30d.'))
    WHEN word[-1] <> 'd' AND duration_ticks(word) % month_ticks() = 0
    THEN 'struct_pack(months := ' || duration_ticks(word) // month_ticks() || ', units := 0)'
    ELSE 'struct_pack(months := 0, units := ' || first_day_from(duration_ticks(word)) || ')' END;

CREATE OR REPLACE MACRO break_words(text) AS
    regexp_extract_all(CAST(text AS VARCHAR), '[^, +]+');
CREATE OR REPLACE MACRO checked_break_words(text) AS
    CASE WHEN len(break_words(text)) > 0 AND list_bool_and(list_transform(break_words(text), lambda word, place:
        coalesce(place = 1 AND duration_ticks(word) IS NOT NULL
            OR duration_ticks(word) > duration_ticks(break_words(text)[place - 1]), FALSE)))
    THEN break_words(text)
    ELSE refuse('Write the breaks of a state as rising numbers joined by commas, such as 0,1,5+ or 0,30d,1+.') END;

SET VARIABLE lag = span_text(CAST("lag" AS VARCHAR));
SET VARIABLE grace = span_text(CAST(grace AS VARCHAR));
SET VARIABLE washout = span_text(CAST(washout AS VARCHAR));
SET VARIABLE lookback = span_text(CAST(lookback AS VARCHAR));
SET VARIABLE breaks =
    list_reverse(list_transform(checked_break_words(breaks), lambda word, place: struct_pack(
        level := place + 1,
        billionths := 'CAST(' || as_text(word) || ' AS DECIMAL(28, 9)) * 1000000000',
        accrual := 'CAST(' || duration_ticks(word) || ' AS HUGEINT) * 1000000000',
        span := span_text(ltrim(word, '-'))
    )));
SET VARIABLE bands =
    '[''never'', ' || as_text('<' || break_words(breaks)[1]) || concatenated(list_transform(
        break_words(breaks),
        lambda word, place: ', ' || as_text(coalesce('[' || word || ',' || break_words(breaks)[place + 1] || ')', word || '+'))
    )) || ']';
SET VARIABLE from_last = one_of('since', since, ['first', 'last']) = '''last''';
SET VARIABLE spell_table = table_with(spells, ['entry', 'exit', 'event', id]);
SET VARIABLE record_table = table_with(records, [id, date]);
SET VARIABLE stop_column = CASE WHEN stop IS NULL THEN 'NULL' ELSE as_name(stop) END;
SET VARIABLE value_column = CASE WHEN "value" IS NULL THEN '1' ELSE as_name("value") END;
SET VARIABLE checked_value =
    CASE WHEN "value" IS NOT NULL AND (stockpile OR CAST(grace AS VARCHAR) <> '0')
    THEN refuse('grace and stockpile change the days covered, so they cannot go with a value.')
    ELSE CASE WHEN "value" IS NULL THEN '1' ELSE as_name("value") END END;
SET VARIABLE state = as_name(name);

-- What the library decides for each run is fixed here.
SET VARIABLE spells = 'FROM survdb_spells';
SET VARIABLE records = 'FROM survdb_records';
SET VARIABLE since = 'firsts.date';
SET VARIABLE dawn = 'DATE ''0001-01-01''';
SET VARIABLE forever = 'DATE ''9999-12-31''';
SET VARIABLE whole = 'INTEGER';
SET VARIABLE unit_ticks = day_ticks();
SET VARIABLE has_records = TRUE;
SET VARIABLE several = TRUE;
SET VARIABLE competing = FALSE;
SET VARIABLE each = FALSE;
SET VARIABLE moves = FALSE;
SET VARIABLE ties = FALSE;

CREATE OR REPLACE MACRO linked_spells() AS TABLE
FROM {spell_table}
WHERE CASE WHEN typeof(entry) <> 'DATE' OR typeof(exit) <> 'DATE' THEN refuse('The entry and the exit must be dates.')
    WHEN entry <= exit AND {id} IS NOT NULL THEN TRUE
    ELSE refuse('Some spells have no id, no entry or no exit, or end before they start.') END;

CREATE OR REPLACE MACRO linked_records(own_stop, own_value, is_allowed) AS TABLE
FROM (
    SELECT {id} AS id, CAST({date} AS DATE) AS date, coalesce(CAST(own_stop AS DATE), {forever}) AS stop, own_value AS value
    FROM {record_table}
)
WHERE CASE WHEN id IS NULL OR date IS NULL THEN refuse('Some records have no id or no date.')
    WHEN stop < date THEN refuse('Some records end before they start.')
    WHEN is_allowed THEN TRUE
    ELSE refuse('Some records have an empty value, or a negative one that cannot accrue.') END;

CREATE OR REPLACE MACRO survdb_outcome(spells, records, id := 'id', date := 'date') AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records(NULL, 1, TRUE))
FROM ({linked/steps/first_outcome});

CREATE OR REPLACE MACRO survdb_recurrent(spells, records, washout, id := 'id', date := 'date') AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records(NULL, 1, TRUE))
FROM ({linked/steps/recurrent_outcome});

CREATE OR REPLACE MACRO survdb_lookback(spells, lookback, id := 'id', birth := 'birth') AS TABLE
WITH survdb_spells AS (linked_spells())
FROM ({linked/steps/lookback});

CREATE OR REPLACE MACRO survdb_index(spells, records, id := 'id', date := 'date') AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records(NULL, 1, TRUE))
FROM ({linked/steps/index});

CREATE OR REPLACE MACRO survdb_censor(spells, records, id := 'id', date := 'date') AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records(NULL, 1, TRUE))
FROM ({linked/steps/censor});

CREATE OR REPLACE MACRO survdb_observed(spells, records, id := 'id', date := 'date', stop := 'stop') AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records({stop_column}, 1, TRUE))
FROM ({linked/steps/observed});

CREATE OR REPLACE MACRO survdb_ever(spells, records, name := 'state', "lag" := 0, id := 'id', date := 'date') AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records(NULL, 1, TRUE))
FROM ({linked/steps/ever});

CREATE OR REPLACE MACRO survdb_current(
    spells, records, name := 'state', grace := 0, stockpile := FALSE, "lag" := 0, id := 'id', date := 'date', stop := 'stop'
) AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records({stop_column}, 1, TRUE))
SELECT * REPLACE (['never', 'current', 'past'][1 + coalesce({state}, 0)] AS {state}) FROM ({linked/steps/current});

CREATE OR REPLACE MACRO survdb_latest(
    spells, records, "value", name := 'state', "lag" := 0, id := 'id', date := 'date', stop := NULL
) AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records({stop_column}, {value_column}, TRUE))
FROM ({linked/steps/latest});

CREATE OR REPLACE MACRO survdb_total(
    spells, records, breaks, name := 'state', "value" := NULL, "lag" := 0, id := 'id', date := 'date'
) AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records(NULL, {value_column}, value IS NOT NULL))
SELECT * REPLACE ({bands}[1 + coalesce({state}, 0)] AS {state}) FROM ({linked/steps/total});

CREATE OR REPLACE MACRO survdb_accrued(
    spells, records, breaks, name := 'state', "value" := NULL, grace := 0, stockpile := FALSE, "lag" := 0,
    id := 'id', date := 'date', stop := 'stop'
) AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records({stop_column}, {checked_value}, value >= 0))
SELECT * REPLACE ({bands}[1 + coalesce({state}, 0)] AS {state}) FROM ({linked/steps/accrued});

CREATE OR REPLACE MACRO survdb_since(
    spells, records, breaks, name := 'state', since := 'first', "lag" := 0, id := 'id', date := 'date'
) AS TABLE
WITH survdb_spells AS (linked_spells()), survdb_records AS (linked_records(NULL, 1, TRUE))
SELECT * REPLACE ({bands}[1 + coalesce({state}, 0)] AS {state}) FROM ({linked/steps/since});
