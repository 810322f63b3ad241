-- In: an input row. Out: where the first row with one of some texts is.
SELECT __part, __row FROM ({rows}) AS input WHERE {key} IN (SELECT unnest({texts})) ORDER BY __part, __row LIMIT 1
