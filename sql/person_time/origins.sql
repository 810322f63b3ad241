-- In: a spell. Out: the spell, with its band of birth cohort and an origin for every scale.
SELECT *
    -- Someone whose origin is empty, as the never exposed's is, gets one so late that they never reach the first break.
    , coalesce({empty_origins.column}, exit + {empty_origins.delay}) AS {empty_origins.name}
    -- A birth on a break belongs to the cohort that starts there, whichever way the other bands are closed.
    {?cohort} , {cohort_band} AS cohort_band
FROM (
    SELECT *
        {?cohort} , {birth_ticks} AS birth_moment
    FROM ({spells}) AS spells
) AS spells
