-- In: a row of counts. Out: one row, which says what each column is. One with fractions holds figures, one with very
-- many values names people, and the others are labels. R and pandas keep codes as doubles, so the type cannot tell.
SELECT
    CASE WHEN {columns.has_fractions} THEN 'figures' WHEN approx_count_distinct({columns.name}) > 100000 THEN 'ids' ELSE 'labels' END,
FROM ({rows}) AS input
