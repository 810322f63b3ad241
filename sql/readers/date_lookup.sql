-- In and out: a different date text of a column, with the day that it means or why it has none.
SELECT decode(unhex(coalesce(hex_text, ''))) AS __text, day AS __day, partial AS __partial, unreadable AS __unreadable
FROM read_csv(
    {path}, auto_detect = false, header = false, hive_partitioning = false,
    columns = {'hex_text': 'VARCHAR', 'day': 'DATE', 'partial': 'BOOLEAN', 'unreadable': 'BOOLEAN'},
    max_line_size = 8000000
)
