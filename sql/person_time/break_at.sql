-- Out: an expression for the break that has an index, counted from 0. It is the reverse of breaks_passed.sql.
CASE
    WHEN {index} <= {runs.last_index} THEN CAST({index} - {runs.first_index} AS {type}) * {runs.step} + {runs.start}
    WHEN {index} <= {halves.last_index} THEN {halves.sql}
END
