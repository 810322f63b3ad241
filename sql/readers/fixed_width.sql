-- In: a line of a fixed-width file. Out: its fields, without their padding. No text holds the characters 1 and 2.
COPY (
    SELECT
        nullif(trim(substr(line, {fields.start}, {fields.width})), ''),
    FROM read_csv(
        {path}, auto_detect = false, header = false, columns = {'line': 'VARCHAR'},
        delim = chr(1), quote = chr(2), escape = chr(2),
        max_line_size = {longest}, strict_mode = false, compression = 'none', hive_partitioning = false
    )
) TO {target} (FORMAT csv, HEADER false)
