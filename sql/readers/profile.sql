-- In: a text of a numbered column, and how many rows have it. Out: the texts of one column that have one shape.
SELECT number, shape,
    bool_or(text <> raw) AS is_padded,
    CAST(sum(n) AS BIGINT) AS row_count,
    min(length(decimals)) AS fewest_places,
    max(length(decimals)) AS most_places,
    bool_or(suffix(decimals, '0')) AS ends_in_zero,
    bool_or(decimals <> repeat('0', length(decimals))) AS has_fraction,
    max(strlen(text)) AS longest,
    bool_and(shape = 'integer' OR regexp_full_match(text, '[-+.0-9eE]+')) AS is_plain,
    bool_or(shape IN ('spaced', 'point', 'comma') AND contains(lower(text), 'e')) AS has_exponent
FROM (
    SELECT *, CASE
        WHEN prefix(shape, 'point') THEN regexp_extract(text, '\.(\d+)', 1)
        WHEN prefix(shape, 'comma') THEN regexp_extract(text, ',(\d+)', 1)
        ELSE '' END AS decimals
    FROM (
        SELECT *, CASE
            WHEN lower(text) IN ({given}) THEN 'empty'
            WHEN strlen(text) < 7 AND lower(text) IN ({words}) THEN 'missing'
            ELSE shape_of(text) END AS shape
        FROM (SELECT *, unpadded(raw) AS text FROM ({texts}) AS texts(number, raw, n) WHERE raw IS NOT NULL)
    )
)
GROUP BY number, shape
