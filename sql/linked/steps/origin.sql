-- In: a spell. Out: the spell, with the start of follow-up, which its parts keep when later steps cut it.
SELECT *, {start} AS clock_start FROM ({spells}) AS spells
