-- In: a piece of a spell. Out: the piece if it is inside the bands, with the input's columns and the bands' edges.
SELECT
    {kept.name} AS {kept.label},
    {scales.edges}[{scales.band}] AS {scales.from_label}, {scales.edges}[{scales.band} + 1] AS {scales.to_label},
    {!dated} CAST({ends.ticks} AS DOUBLE) / {ticks_per_year} AS {ends.name},
    {?dated} {?whole_days} date_of_day({ends.ticks}) AS {ends.name},
    {?dated} {!whole_days} make_timestamp(CAST(CAST({ends.ticks} AS HUGEINT) * 86400000000 // {ticks_per_unit} AS BIGINT)) AS {ends.name},
    events,
    CAST(pieces.stop - pieces.start AS DOUBLE) / {ticks_per_year} AS person_years
FROM ({pieces}) AS pieces
-- A band can be empty for one person, as that from 28d to 1m is in February.
WHERE (pieces.stop > pieces.start OR events = 1 OR is_first = 1)
    AND {scales.band} BETWEEN 1 AND {scales.bands}
