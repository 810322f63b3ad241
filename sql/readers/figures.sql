-- In: a row of a published table. Out: the same row, with one column's figure apart from any symbol or flag.
SELECT * EXCLUDE (__cell) REPLACE (
        CASE WHEN {reason} IS NULL THEN regexp_replace(__cell, {flagged}, '\1') END AS {column}
    ),
    nullif(lower(regexp_extract(__cell, {flagged}, 2)), '') AS {flag}
FROM (
    SELECT *, CASE
        WHEN regexp_full_match(__cell, {suppressed}) THEN 'suppressed'
        WHEN regexp_full_match(__cell, {not_available}) THEN 'not available'
    END AS {reason}
    FROM (SELECT *, unpadded({cell}) AS __cell FROM ({rows}) AS input)
)
