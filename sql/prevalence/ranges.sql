-- In: a spell, made to hold its last day. Out: how many spells have the same strata and class of birth, and count on
-- the same range of the days or periods asked for. Those are numbered from 0, and a range stops before its `_to`.
-- This is the only step that reads people. All who share a class of birth are in the same age band on each of the days.
WITH people AS (
    SELECT
        {strata.name},
        {person} AS person, {birth} AS birth, exit, event, {is_case} AS is_case,
        {?start} greatest(entry, {start}) AS entry,
        {!start} entry,
        {?several} {?lost} coalesce(lead(spells.entry) OVER (PARTITION BY {person} ORDER BY spells.entry, exit), {forever}) AS back,
        {!several} {?lost} {forever} AS back,
        {?first_of_several} min({first}) OVER (PARTITION BY {person}) AS first
        {!first_of_several} {first} AS first
    FROM ({spells}) AS spells
), stretches AS (
    -- Someone is a case from their first record until the end of its window, and counts while they are followed.
    -- A patient who is censored would have counted until they came back.
    SELECT
        {strata.name},
        CASE WHEN is_case THEN greatest(entry, first) END AS {windows.name}_from,
        CASE WHEN is_case THEN least(exit, {windows.end}) END AS {windows.name}_to,
        {?lost} CASE WHEN is_case AND event = 0 THEN greatest(exit, first) END AS lost_{windows.name}_from,
        {?lost} CASE WHEN is_case AND event = 0 THEN least(back, {windows.end}) END AS lost_{windows.name}_to,
        entry AS population_from, exit AS population_to,
        person, birth, entry, first
    FROM people
), ticks AS (
    SELECT
        {strata.name},
        CASE WHEN {measures.name}_from < {measures.name}_to THEN {measures.name}_from - {zero} END AS {measures.name}_from,
        {measures.name}_to - {zero} AS {measures.name}_to,
        person, birth - {zero} AS birth, entry, first - {zero} AS first
    FROM stretches
), ranges AS (
    -- Dates are looked up in the table `places`, which is far quicker than comparing each with all the days.
    SELECT
        {strata.name},
        CASE WHEN ticks.{measures.name}_from IS NOT NULL THEN {measures.first} END AS {measures.name}_from,
        CASE WHEN ticks.{measures.name}_from IS NOT NULL THEN {measures.stop} END AS {measures.name}_to,
        person, {birth_class} AS birth_class, entry, first
    FROM ticks
    JOIN places AS at_{dates.name} ON at_{dates.name}.tick = least(greatest(ticks.{dates.name}, {earliest}), {latest})
), once AS (
    -- A person who has two spells in one period counts once.
    SELECT
        {strata.name},
        {?overlap} greatest({measures.name}_from, max({measures.name}_to) OVER earlier) AS {measures.name}_from,
        {!overlap} {measures.name}_from,
        {measures.name}_to,
        birth_class, first
    FROM ranges
    {?overlap} WINDOW earlier AS (PARTITION BY
    {?overlap}     {strata.name},
    {?overlap}     person ORDER BY entry, population_to ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    {?overlap} )
)
SELECT * EXCLUDE (first), count(*) AS spells, count(first) AS with_record, min(first) AS earliest_record
FROM once
GROUP BY ALL
