-- In: Parquet files. Out: what pandas noted in each file that has a column of periods.
SELECT file_name, decode(value)
FROM parquet_kv_metadata({paths})
WHERE CASE WHEN key = encode('pandas') THEN contains(decode(value), '"numpy_type": "period[') END
