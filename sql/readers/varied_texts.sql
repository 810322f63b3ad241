-- In: a text of a column that has too many to count each, such as ids. Out: a text, and how many rows it stands for.
-- Of the plain numbers and words, one stands for all that have its length, its decimal places and its last zeros.
SELECT {number} AS number, min(raw) AS raw, count(*) AS n
FROM ({texts}) AS texts
WHERE is_plain_text(raw)
    {?given} AND lower(raw) NOT IN ({given})
GROUP BY raw < 'A', strlen(raw), strpos(raw, '.'), suffix(raw, '0'), contains(raw, '.') AND suffix(rtrim(raw, '0'), '.')
UNION ALL
SELECT {number}, raw, 1 FROM ({texts}) AS texts WHERE NOT is_plain_text(raw)
    {?given} OR lower(raw) IN ({given})
