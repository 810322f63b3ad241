-- In: a spell. Out: its part in one band of the total of the values so far. A count is a total of ones.
-- Values are added as whole billionths, so that the total is exact in any order. Breaks are listed from the highest.
WITH totals AS (
    SELECT id, date, sum(sum(CAST(round(value * 1e9) AS HUGEINT))) OVER (PARTITION BY id ORDER BY date) AS total
    FROM ({linked/steps/lagged})
    GROUP BY id, date
),
changes AS (
    SELECT id, date,
        CASE
            WHEN total >= {breaks.billionths} THEN {breaks.level}
            ELSE 1
        END AS level
    FROM totals
),
stretches AS ({linked/steps/stretches})
{linked/steps/split}
