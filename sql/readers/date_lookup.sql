-- In and out: a different date text of a column, with the day that it means or why it has none.
-- `earliest` is the first day that a partial date can mean.
SELECT decode(unhex(coalesce(hex_text, ''))) AS __text, day AS __day, earliest AS __earliest, unreadable AS __unreadable
FROM read_csv(
    {path}, auto_detect = false, header = false, hive_partitioning = false,
    columns = {'hex_text': 'VARCHAR', 'day': 'DATE', 'earliest': 'DATE', 'unreadable': 'BOOLEAN'},
    max_line_size = 8000000
)
