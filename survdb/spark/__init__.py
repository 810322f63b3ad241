"""People who stay in Apache Spark: the other back end of the reduce step."""
