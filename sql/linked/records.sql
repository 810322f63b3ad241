-- In: a row of a linked table. Out: the row if its codes and its condition select it, possible or not.
-- `id` is of the type of the people's ids. An empty end is still going on.
SELECT
    {id} AS id, {given_id} AS given_id, {date} AS date, {stop} AS stop,
    {values.sql} AS {values.name},
    ({faults.sql}) AS {faults.name},
    __file, __row
FROM ({rows}) AS input
WHERE TRUE
    {?codes} AND (FALSE
    {?codes}     OR {codes.sql}
    {?codes} )
    -- Where an unreadable value leaves the condition open, the row is impossible rather than left out.
    {?where} AND coalesce(CAST((
{?where} {where}
    {?where} ) AS BOOLEAN), FALSE
    {?where}     OR ({faults.sql})
    {?where} )
