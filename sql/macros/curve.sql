SET VARIABLE spell_columns = spell_columns(time_scale = 'age');
SET VARIABLE spell_table = spells_with(time_scale = 'age', names_in("by"));
SET VARIABLE joins_spells = id IS NOT NULL AND (time_scale = 'age' OR origin IS NOT NULL);
-- A curve has no bands, and its study window holds both its ends.
SET VARIABLE closed_right = FALSE;
SET VARIABLE excludes_start = FALSE;
SET VARIABLE stop = window_ticks("end");
SET VARIABLE largest_number = CASE WHEN entry IS NULL THEN 1000000 ELSE 3000 END;
SET VARIABLE given = as_text(given);
SET VARIABLE time_scale = one_of('time_scale', time_scale, ['followup', 'age']);
SET VARIABLE times = as_text("at");
SET VARIABLE shown_by = strata_out("by", 'time|at_risk|events|censored|entered|(survival|cumhaz)(_se|_lower|_upper)?');

-- In: a spell. Out: Kaplan–Meier survival and the Nelson–Aalen cumulative hazard, at each distinct time or `at` some.
CREATE OR REPLACE MACRO survdb_curve(
    spells, "by" := NULL, time_scale := 'followup', "at" := NULL, given := NULL,
    birth := 'birth', entry := 'entry', exit := 'exit', event := 'event', origin := NULL, id := NULL,
    level := 0.95, ci := 'log-log',
    event_date := NULL, start := NULL, "end" := NULL
) AS TABLE
WITH survdb_input AS NOT MATERIALIZED (
    SELECT {read_by} {spell_columns} FROM {spell_table} AS survdb_row
),
records AS NOT MATERIALIZED (spell_records()),
spells AS NOT MATERIALIZED (FROM records WHERE is_in_window),
overlapping AS (overlapping_spells()),
extent AS MATERIALIZED (checked_extent({largest_number})),
confidence AS MATERIALIZED (confidence()),
timed AS NOT MATERIALIZED (SELECT *, CASE {time_scale} WHEN 'age' THEN birth ELSE origin END AS zero FROM spells),
unbroken AS NOT MATERIALIZED (unbroken_spells(timed)),
stretches AS NOT MATERIALIZED (
    {?joins_spells} FROM unbroken
    {!joins_spells} FROM timed
),
clock AS MATERIALIZED (
    -- Five years are 1826.25 days and dates end at 1826, so a curve on dates is known for a little longer.
    SELECT CASE WHEN dated THEN 1e-9 ELSE years_in(tie_ticks()) END AS tolerance,
        CASE WHEN dated THEN 0.999 / 365.25 ELSE tolerance END AS slack, CAST({given} AS DOUBLE) AS condition
    FROM extent
), sets AS MATERIALIZED (
    SELECT sets.*
    FROM risk_sets() AS sets, clock
    WHERE events + censored + entered > 0 AND coalesce(time > condition + tolerance, time >= 0)
), wanted AS (
    SELECT DISTINCT {by} TRUE AS is_wanted, CASE
        WHEN asked >= coalesce(condition, 0) THEN asked
        ELSE refuse('at has a time that is missing, or before the curve starts.')
    END AS time
    FROM (SELECT DISTINCT {by} 0 FROM sets), clock,
        (SELECT CAST(unnest(string_split(trim({times}, '[]'), ',')) AS DOUBLE) AS asked)
), running AS (
    SELECT {by} time, is_wanted, slack, tolerance, max(time) FILTER (is_wanted IS NULL) OVER stratum AS last_time,
        min(time) FILTER (is_wanted IS NULL) OVER stratum AS first_time,
        CASE
            WHEN last(CASE WHEN is_wanted IS NULL THEN time END IGNORE NULLS) OVER so_far >= time - tolerance
            THEN last(at_risk IGNORE NULLS) OVER so_far
            ELSE coalesce(first(exposed IGNORE NULLS) OVER onwards, 0)
        END AS risk_set,
        coalesce(sum(events) OVER so_far, 0) AS events_so_far, coalesce(sum(censored) OVER so_far, 0) AS censored_so_far,
        coalesce(sum(entered) OVER so_far, 0) AS entered_so_far,
        coalesce(product(1 - quotient(events, at_risk)) OVER so_far, 1) AS survival,
        coalesce(sum(quotient(events, at_risk * (at_risk - events))) OVER so_far, 0) AS greenwood,
        coalesce(sum(quotient(events, at_risk)) OVER so_far, 0) AS cumhaz,
        coalesce(sum(quotient(events, at_risk * at_risk)) OVER so_far, 0) AS cumhaz_variance
    FROM (FROM sets UNION ALL BY NAME FROM wanted), clock
    WINDOW stratum AS (PARTITION BY {by} slack),
        in_turn AS (PARTITION BY {by} slack ORDER BY CASE WHEN is_wanted THEN time + tolerance ELSE time END),
        so_far AS (in_turn ROWS UNBOUNDED PRECEDING),
        onwards AS (in_turn ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)
), shown AS (
    -- A curve begins with its first entry, and ends with its follow-up unless it has fallen to zero.
    SELECT * REPLACE (CASE WHEN is_known THEN survival END AS survival, CASE WHEN is_known THEN cumhaz END AS cumhaz),
        CASE WHEN is_known AND survival > 0 THEN survival * sqrt(greenwood) END AS survival_se,
        CASE WHEN is_known THEN sqrt(cumhaz_variance) END AS cumhaz_se
    FROM (
        SELECT *, (risk_set > 0 OR time >= first_time - tolerance) AND (survival = 0 OR time <= last_time + slack) AS is_known
        FROM running
    )
    {?at} WHERE is_wanted
)
SELECT {shown_by}
    time, CAST(risk_set AS BIGINT) AS at_risk,
    CAST(events_so_far - lag(events_so_far, 1, 0) OVER in_turn AS BIGINT) AS events,
    CAST(censored_so_far - lag(censored_so_far, 1, 0) OVER in_turn AS BIGINT) AS censored,
    CAST(entered_so_far - lag(entered_so_far, 1, 0) OVER in_turn AS BIGINT) AS entered,
    survival, survival_se,
    probability_limit(survival, survival_se, -1) AS survival_lower, probability_limit(survival, survival_se, 1) AS survival_upper,
    cumhaz, cumhaz_se, log_limit(cumhaz, cumhaz_se, -1) AS cumhaz_lower, log_limit(cumhaz, cumhaz_se, 1) AS cumhaz_upper
FROM shown, confidence
WINDOW in_turn AS (PARTITION BY {by} slack ORDER BY time)
ORDER BY {order_by} time;

-- In: a spell. Out: a stratum and a time at which someone enters or leaves, with those at risk: entry < time <= exit.
CREATE OR REPLACE MACRO risk_sets() AS TABLE
WITH tally AS MATERIALIZED (
    SELECT {by} coalesce(exit_time, entry_time) AS ticks, exit_time IS NULL AS is_entry,
        count(*) AS n, sum(event) AS events, sum(instant) AS instants, sum(instant * event) AS instant_events
    FROM (SELECT *, entry - zero AS entry_time, exit - zero AS exit_time, CAST(exit - entry <= widest_tie() AS INTEGER) AS instant FROM stretches)
    GROUP BY {by} GROUPING SETS ((entry_time), (exit_time))
), runs AS (
    -- Numbers that differ only by rounding are one time.
    SELECT ticks, max(CASE WHEN opens IS NOT FALSE THEN ticks END) OVER (ORDER BY ticks) AS run
    FROM (SELECT ticks, ticks - lag(ticks) OVER (ORDER BY ticks) > tie_ticks() AS opens FROM (SELECT ticks FROM tally UNION SELECT 0))
), ties AS (
    SELECT ticks, CASE WHEN bool_or(ticks = 0) OVER tied THEN 0 ELSE min(ticks) OVER tied END AS moment
    FROM runs
    WINDOW tied AS (PARTITION BY run, (ticks - run) // widest_tie())
), changes AS (
    -- A spell with no length is at risk for its own moment if it ends in an event, and otherwise only at zero.
    SELECT {by} moment,
        sum(CASE WHEN is_entry THEN n - instants ELSE 0 END) AS joining,
        sum(CASE WHEN is_entry THEN 0 ELSE n - instants END) AS leaving,
        sum(CASE WHEN is_entry THEN 0 ELSE tally.events END) AS events,
        sum(CASE WHEN is_entry THEN 0 WHEN moment = 0 THEN instants ELSE instant_events END) AS brief
    FROM tally JOIN ties USING (ticks)
    GROUP BY ALL
)
SELECT {by} years_in(moment) AS time,
    sum(joining - leaving) OVER (PARTITION BY {by} NULL ORDER BY moment ROWS UNBOUNDED PRECEDING) - joining + leaving AS exposed,
    exposed + brief + CASE WHEN moment = 0 THEN joining ELSE 0 END AS at_risk,
    events, leaving + brief - events AS censored, CASE WHEN moment = 0 THEN 0 ELSE joining END AS entered
FROM changes;

-- 1.5e-8 years, as in R. Times so dense that each is tied to the next must not run together without end.
CREATE OR REPLACE MACRO tie_ticks() AS 22;
CREATE OR REPLACE MACRO widest_tie() AS 8 * tie_ticks();
