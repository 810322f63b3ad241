-- In: a record of a delimited file. Out: the fields asked for, as text or plain dates.
-- Empty rows and repeated headers are no records. A header with its columns in another order is marked.
-- Numbering takes one thread, and knowing an empty row takes every field. So the first attempt does neither: it keeps
-- the rows that are surely records, and stands if those are all the lines.
SELECT
    {columns.sql} AS {columns.name},
    {?is_numbered} __row,
    {?is_numbered} {moved_headings} > 1 AS __is_other_header
FROM (
    SELECT *,
        CAST(try_strptime({dates.field}, {dates.pattern}) AS DATE) AS {dates.field}_day,
        {?is_numbered} row_number() OVER () AS __row
    FROM read_csv(
        {path}, auto_detect = false, header = false, skip = {skip}, columns = {fields},
        delim = {separator}, quote = {quote}, escape = {quote}, max_line_size = {longest},
        {?is_scratch} new_line = '\n',
        strict_mode = true, compression = 'none', hive_partitioning = false
    )
)
{?is_numbered} WHERE coalesce({filled_fields}) IS NOT NULL AND ({is_header}) IS NOT TRUE
{!is_numbered} WHERE {is_surely_record}
