-- Out: an expression for the number of breaks at or before a time. They come in evenly spaced runs, or else in groups.
CASE
    WHEN {time} < {first} THEN {none}
    WHEN {time} < {runs.stop} THEN CAST(({time} - {runs.start}) // {runs.step} AS {type}) + {runs.passed}
    WHEN {time} < {groups.stop} THEN {groups.passed}
    ELSE {all}
END
