-- In: the text of a cell. Out: its date, or NULL if it has no value. Any other text stops the query.
-- strptime takes 47 for the year 47 and words such as epoch for dates, so its answer and the first digit are checked.
CASE
    WHEN {text} BETWEEN '0' AND ':' AND ({day} BETWEEN DATE '1500-01-01' AND DATE '2199-12-31' OR {day} = DATE '9999-12-31')
        THEN {day}
    WHEN lower(trim({text})) NOT IN ({no_value}) THEN error('not all dates have one form')
END
