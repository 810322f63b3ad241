-- In: a stretch of not being at risk. Out: the stretch as a spell; or its event, with the moment that led up to it.
SELECT stratum_1,
    {origins.name},
    {?events} greatest(entry, start - 1) AS entry, start AS exit, 1 AS event, ends_at_change
    {!events} greatest(entry, start) AS entry, stop AS exit, 0 AS event, ends_at_change
FROM not_at_risk
{?events} WHERE is_event
{!events} WHERE greatest(entry, start) < stop
