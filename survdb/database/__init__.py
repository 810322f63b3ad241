"""The private DuckDB database, and the SQL in sql/ that it runs."""
