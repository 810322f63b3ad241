-- In: a spell. Out: the spell, with the date of the person's first record ever, which is empty if they have none.
SELECT spells.*, firsts.date AS first_record
FROM ({spells}) AS spells
LEFT JOIN ({linked/steps/firsts}) AS firsts ON firsts.id = spells.id
