-- In: a column of a Parquet file, from its metadata. Out: a file that has INT96 timestamps or overlong decimals.
SELECT file_name, list(name) FILTER (type = 'INT96') AS instants, bool_or(precision > {digits}) AS has_long_decimals
FROM parquet_schema({paths})
WHERE type = 'INT96' OR precision > {digits}
GROUP BY file_name
