-- In: a spell. Out: one row, with the numbers of spells and events, then for each doubt the number of spells that
-- raise it and where the first of them are.
SELECT count(*), coalesce(sum(event), 0)
    , count(*) FILTER ({doubts.sql}), min(row(__file, __row), 5) FILTER ({doubts.sql})
{!histories} FROM ({spells}) AS spells
{?histories} FROM (
{?histories}     SELECT *, min(exit) FILTER (event = 1) OVER (PARTITION BY id) AS first_event
{?histories}         {?birth} , min(birth) OVER (PARTITION BY id) AS first_birth
{?histories}     FROM ({overlapping})
{?histories} )
