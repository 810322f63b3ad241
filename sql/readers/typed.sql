-- In: an input row as the source holds it. Out: the same row with its types, and a flag for each unreadable value.
SELECT
    {columns.sql} AS {columns.name},
    __part, __row
FROM ({rows}) AS input
{joins.sql}
{?joins} ORDER BY __part, __row
