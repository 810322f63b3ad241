-- In: a spell. Out: a spell of one of the people who were chosen, with their place in the sample and its times in ticks.
-- Those with both a change of state and an event come first, then those with either: they show what a definition does.
WITH spells AS (SELECT *, {person} AS person FROM ({spells})),
chosen AS (
    SELECT person,
        row_number() OVER (ORDER BY (count(*) > 1)::INTEGER + max(event) DESC, md5(CAST(person AS VARCHAR))) AS place
    FROM spells
    GROUP BY person
    QUALIFY place <= {size}
)
SELECT person, place, {entry} AS entry, {exit} AS exit, event
    , {strata.name}
FROM spells
JOIN chosen USING (person)
ORDER BY place, entry, exit
