-- In: a person's draws. Out: someone aged 20 to 75 on 1 January 1995, when the registers start.
SELECT *,
    CASE WHEN u_sex < 0.5 THEN 'F' ELSE 'M' END AS sex,
    DATE '1995-01-01' AS entry,
    entry - floor(365.25 * (20 + 55 * u_age))::INTEGER AS birth
FROM ({draws})
