-- In: a spell. Out: a stratum and a time, with the spells that end there or, under delayed entry, begin there.
-- This is the only step that reads people. An instant is a spell with no length.
-- For the jackknife, a row that has an exit also keeps the entry that goes with it.
SELECT
    {strata.name},
    {?cause} cause,
    {?delayed} entry_time, sum(instant) AS instants, sum(instant * event) AS instant_events,
    {?joined} sum(pieces) AS pieces,
    {!joined} count(*) AS pieces,
    exit_time, count(*) AS spells, sum(event) AS events
FROM (
    SELECT
        {strata.name},
        {?cause} cause,
        {?joined} pieces,
        {?delayed} CAST(entry - {origin} AS BIGINT) AS entry_time,
        {?delayed} CASE WHEN CAST(exit - entry AS BIGINT) <= {instant} THEN 1 ELSE 0 END AS instant,
        CAST(exit - {origin} AS BIGINT) AS exit_time, event
    FROM ({spells}) AS spells
) AS timed
{!delayed} GROUP BY
{?delayed} GROUP BY GROUPING SETS ((
{?delayed}     {strata.name},
{?delayed}     entry_time
{?delayed} ), (
    {strata.name},
    {?cause} cause,
    {?delayed} {?paired} entry_time,
    exit_time
{?delayed} ))
