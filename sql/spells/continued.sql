-- In: one of the first spells. Out: one row, with their number, how many start where the row above them ended without
-- an event, and how many start where the row below them did so. The last shows how often that happens by chance.
SELECT count(*), count(*) FILTER (beginning = above), count(*) FILTER (beginning = below)
FROM (
    SELECT beginning, lag(open_end) OVER () AS above, lead(open_end) OVER () AS below
    FROM (
        SELECT row({birth}, entry) AS beginning,
            CASE WHEN event = 0 AND entry < exit THEN row({birth}, exit) END AS open_end
        FROM ({spells})
        LIMIT {most}
    )
)
