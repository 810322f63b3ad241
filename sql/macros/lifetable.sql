SET VARIABLE joins_spells = id IS NOT NULL AND (age IS NOT NULL OR origin IS NOT NULL);
SET VARIABLE method = one_of('method', method, ['actuarial', 'rate']);
SET VARIABLE shown_by = strata_out("by", '(age|followup)_(from|to)|(effective_)?at_risk|entered|events|lost|person_years|rate|cumhaz|(un)?conditional_.*|survival(_se|_lower|_upper)?');
SET VARIABLE by_rate = method = 'rate';
SET VARIABLE period_breaks = as_text(NULL);
SET VARIABLE followup_breaks = as_text(CASE
    WHEN age IS NULL THEN coalesce(CAST(followup AS VARCHAR), '0:130:1')
    WHEN followup IS NOT NULL THEN refuse('A life table runs along one time scale. Give age or followup.')
END);

-- In: a spell. Out: a band of follow-up or age, with survival to its end: actuarial, or from the band's rate.
CREATE OR REPLACE MACRO survdb_lifetable(
    spells, "by" := NULL, followup := NULL, age := NULL, method := 'actuarial',
    birth := 'birth', entry := 'entry', exit := 'exit', event := 'event', origin := NULL, id := NULL,
    closed := 'left', year := 'calendar', per := 1000, level := 0.95, ci := 'log-log',
    event_date := NULL, start := NULL, "end" := NULL
) AS TABLE
WITH survdb_input AS NOT MATERIALIZED (
    SELECT {read_by} {spell_columns} FROM {spell_table} AS survdb_row
),
records AS NOT MATERIALIZED (spell_records()),
spells AS NOT MATERIALIZED (FROM records WHERE is_in_window),
overlapping AS (overlapping_spells()),
extent AS MATERIALIZED (checked_extent(3000)),
confidence AS MATERIALIZED (confidence()),
breaks AS MATERIALIZED (laid_breaks()),
own AS MATERIALIZED (scale_lists({main_scale})),
periods AS MATERIALIZED (scale_lists('period')),
calendar AS MATERIALIZED (calendar_days()),
pieces AS NOT MATERIALIZED (SELECT *, CASE WHEN has_birth THEN birth ELSE origin END AS zero, 0 AS piece_band FROM spells),
unbroken AS NOT MATERIALIZED (unbroken_spells(pieces)),
stretches AS NOT MATERIALIZED (
    {?joins_spells} FROM unbroken
    {!joins_spells} FROM pieces
),
rays AS MATERIALIZED (reduce_rays(own)),
counts AS (
    -- Losses and late entries count half. Those who both enter and are lost in a band count a quarter.
    SELECT c.*, own.edges[band] AS lower, own.edges[band + 1] AS upper, upper - lower AS width,
        at_risk + (entered - lost) / 2 + passing / 4 AS effective_at_risk,
        {method} = 'rate' AS by_rate
    FROM band_counts(own) AS c, own
    WHERE band BETWEEN 1 AND own.bands
    -- A stratum's table ends with the last band that has anybody.
    QUALIFY bool_or(at_risk + entered + events + person_years > 0) OVER (PARTITION BY {by} by_rate ORDER BY band DESC)
), risks AS (
    SELECT *, quotient(events * width, person_years) AS hazard,
        CASE WHEN by_rate THEN 1 - exp(-hazard)
        WHEN width IS NOT NULL AND effective_at_risk <> 0 THEN least(events / effective_at_risk, 1) END AS risk,
        CASE WHEN by_rate THEN quotient(hazard * width, person_years)
        ELSE quotient(risk, effective_at_risk * (1 - risk)) END AS log_variance
    FROM counts
), running AS (
    -- Survival is unknown from the first band that says nothing, unless it has reached zero before.
    SELECT *, CASE WHEN bool_or(risk = 1 AND is_known AND NOT by_rate) OVER so_far THEN 0
        WHEN is_known AND by_rate THEN exp(-sum(hazard) OVER so_far) WHEN is_known THEN product(1 - risk) OVER so_far END AS survival,
        CASE WHEN survival > 0 THEN survival * sqrt(sum(log_variance) OVER so_far) END AS survival_se,
        CASE WHEN is_known THEN sum(hazard) OVER so_far END AS cumhaz
    FROM (SELECT *, bool_and(risk IS NOT NULL) OVER (PARTITION BY {by} by_rate ORDER BY band) AS is_known FROM risks)
    WINDOW so_far AS (PARTITION BY {by} by_rate ORDER BY band ROWS UNBOUNDED PRECEDING)
)
SELECT {shown_by}
    {?age} lower AS age_from, upper AS age_to,
    {!age} lower AS followup_from, upper AS followup_to,
    at_risk, entered, events, lost,
    {?by_rate} person_years, quotient(events, person_years) * {per} AS rate, cumhaz,
    {!by_rate} effective_at_risk,
    risk AS conditional_risk, 1 - risk AS conditional_survival, survival, survival_se,
    probability_limit(survival, survival_se, -1) AS survival_lower, probability_limit(survival, survival_se, 1) AS survival_upper,
    lag(survival, 1, 1) OVER (PARTITION BY {by} by_rate ORDER BY band) - survival AS unconditional_risk
FROM running, confidence
ORDER BY {order_by} band;

-- In: a stretch of follow-up, and the cells of its one scale. Out: a band of a stratum, with the people who come, stay and go.
CREATE OR REPLACE MACRO band_counts(lists) AS TABLE
WITH moves AS MATERIALIZED (
    -- A time is on an edge if the moment before it is in an earlier band.
    SELECT {by} band_at(main, entry, zero) AS first_band, band_at(main, entry - 1, zero) = first_band AS is_late,
        band_at(main, exit - CAST(closed_right() AND exit > entry AS INTEGER), zero) AS last_band, event = 0 AS is_lost,
        count(*) AS n
    FROM (SELECT *, pseudo_at(zero) AS pseudo_zero FROM stretches), lists AS main
    GROUP BY ALL
), parts AS (
    SELECT {by} band, events, ticks FROM expand_rays()
    UNION ALL BY NAME SELECT {by} first_band + CAST(is_late AS INTEGER) AS band, n AS change FROM moves
    UNION ALL BY NAME SELECT {by} last_band + 1 AS band, -n AS change FROM moves
    UNION ALL BY NAME SELECT {by} first_band AS band, n AS entered FROM moves WHERE is_late
    UNION ALL BY NAME
    SELECT {by} last_band AS band, n AS lost, CASE WHEN is_late AND first_band = last_band THEN n END AS passing
    FROM moves WHERE is_lost
    UNION ALL BY NAME
    SELECT {by} unnest(range(1, bands + 1)) AS band FROM (SELECT DISTINCT {by} bands FROM moves, lists)
)
SELECT {by} band,
    CAST(sum(count_of(change)) OVER (PARTITION BY {by} NULL ORDER BY band) AS BIGINT) AS at_risk,
    count_of(entered) AS entered, count_of(events) AS events, count_of(lost) AS lost, count_of(passing) AS passing,
    years_in(coalesce(sum(ticks), 0)) AS person_years
FROM parts
GROUP BY {by} band;

CREATE OR REPLACE MACRO count_of(amount) AS CAST(coalesce(sum(amount), 0) AS BIGINT);
