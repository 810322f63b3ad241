-- In: a row of counts, or of other figures. Out: the same row, possible or not, with each column under the name of
-- the part that it plays, and whether --where selects it.
SELECT
    ({parts.sql}) AS {parts.name},
    CAST((
{where}
    ) AS BOOLEAN) AS selected,
    __file, __row
FROM ({rows}) AS input
