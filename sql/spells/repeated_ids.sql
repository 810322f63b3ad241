-- In: an input row. Out: a row if some id may be repeated, and none if none is. Without a repeat, nothing overlaps.
-- Only one of these ways is used. They go from the quickest to the slowest.
WITH ids AS (SELECT {id} AS id FROM ({rows}) AS input WHERE {id} IS NOT NULL)

-- Ids that rise from row to row all differ. The first that does not rise ends the scan.
{?rising} SELECT id = previous AS is_repeated FROM (SELECT id, lag(id) OVER () AS previous FROM ids) WHERE id <= previous

-- Whole numbers that lie close together each set one bit.
{?bitmap} SELECT TRUE FROM ids HAVING count(*) > bit_count(bitstring_agg(CAST(id AS BIGINT), {lowest}, {highest}))

-- Equal ids have equal hashes, which sorting brings together. That takes less time and memory than a hash table.
{?sorted} SELECT TRUE FROM (SELECT hashed, lag(hashed) OVER () AS previous FROM (SELECT hash(id) AS hashed FROM ids ORDER BY hashed))
{?sorted} WHERE hashed = previous

-- Spark has its own hashes and no order of rows.
{?spark} SELECT TRUE AS is_repeated FROM ids HAVING count(*) > count(DISTINCT id)
LIMIT 1
