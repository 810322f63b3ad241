-- In: a piece of a spell. Out: its part in each band of one more scale. The rules are those of bands.sql.
-- There is no join here, since the pieces have to keep the order of the input.
SELECT * EXCLUDE (first_band, last_band, scale_zero, zero_month, zero_day) REPLACE (
    CASE WHEN {band} = first_band THEN start ELSE coalesce(
        {?has_ticks} scale_zero + {lower_ticks},
        {?has_months} day_in_month(zero_month + {lower_months}, zero_day),
        NULL
    ) END AS start,
    CASE WHEN {band} = last_band THEN stop ELSE coalesce(
        {?has_ticks} scale_zero + {upper_ticks},
        {?has_months} day_in_month(zero_month + {upper_months}, zero_day),
        NULL
    ) END AS stop,
    CASE WHEN {band} = last_band THEN events ELSE 0 END AS events,
    CASE WHEN {band} = first_band THEN is_first ELSE 0 END AS is_first
)
FROM (
    SELECT * EXCLUDE (last_moment, pseudo_zero, first_ticks, last_ticks, first_pseudo_days, last_pseudo_days),
        pseudo_zero // 31 AS zero_month, pseudo_zero % 31 AS zero_day,
        CAST(unnest(range(first_band, last_band + 1)) AS INTEGER) AS {band}
    FROM (
        SELECT *, {first_band} AS first_band, {last_band} AS last_band
        FROM (
            SELECT *, start - scale_zero AS first_ticks, last_moment - scale_zero AS last_ticks,
                {?has_months} pseudo_day(date_of_day(start)) - pseudo_zero AS first_pseudo_days,
                {?has_months} pseudo_day(date_of_day(last_moment)) - pseudo_zero AS last_pseudo_days
                {!has_months} NULL AS first_pseudo_days, NULL AS last_pseudo_days
            FROM (
                SELECT *, {origin_ticks} AS scale_zero,
                    {?has_months} pseudo_day({origin}) AS pseudo_zero,
                    {!has_months} 0 AS pseudo_zero,
                    -- A piece that ends on a break reaches the next band only to put a left-closed event there.
                    {?closed_right} CASE WHEN stop = start THEN stop ELSE stop - 1 END AS last_moment
                    {!closed_right} CASE WHEN stop = start OR events = 1 THEN stop ELSE stop - 1 END AS last_moment
                FROM ({pieces})
            )
        )
    )
)
