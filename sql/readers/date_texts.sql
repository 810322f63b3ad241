-- In: a text of a column. Out: a different date text, and how many rows have it.
-- A trial takes the commonest among the first texts, so that a column of ids is soon known for one.
SELECT {key} AS date_text, CAST(sum(n) AS BIGINT) AS row_count
FROM (
    {texts}
    {?is_trial} LIMIT 200000
) AS texts
GROUP BY date_text
{?is_trial} ORDER BY row_count DESC, hash(date_text)
{!is_trial} ORDER BY date_text
LIMIT {most}
