-- In: a number. Out: the label of its band, which holds its lower edge but not its upper.
CASE
    WHEN {column} IS NULL OR isnan(CAST({column} AS DOUBLE)) THEN NULL
    WHEN {column} < {bands.upper} THEN {bands.label}
    ELSE {last_label}
END
