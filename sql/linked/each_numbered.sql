-- In: a spell. Out: the spell, with the number of its combination of strata as its only stratum.
SELECT numbers.number AS stratum_1, spells.* EXCLUDE (
    {strata.name},
    __row
)
FROM ({spells}) AS spells
JOIN strata_numbers AS numbers ON numbers.is_found
    AND numbers.{strata.name} IS NOT DISTINCT FROM spells.{strata.name}
