-- In: a column of a Parquet file, from its metadata. Out: a file, and a number that files of the same schema share.
SELECT file_name, dense_rank() OVER (ORDER BY layout)
FROM (
    SELECT file_name,
        list((name, type, converted_type, logical_type, scale, precision, num_children) ORDER BY column_id) AS layout
    FROM parquet_schema({paths})
    GROUP BY file_name
)
