-- Out: an expression for the number of breaks at or before a time. The breaks come in evenly spaced runs.
CAST(CASE
    WHEN {time} < {first} THEN {none}
    WHEN {time} < {runs.stop} THEN ({time} - {runs.start}) // {runs.step} + {runs.passed}
    WHEN {time} < {halves.stop} THEN {halves.sql}
    ELSE {all}
END AS INTEGER)
