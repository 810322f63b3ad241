-- In: an input row. Out: the same row, with a date as text for each year, month and day in columns of their own.
SELECT *,
    date_text({dates.parts}) AS {dates.name},
FROM ({rows}) AS input
