-- In: a spell, with its bands at entry and exit. Out: its path class, and the segments where it begins and ends.
-- People of one class meet the breaks in the same order, each a fixed time after their own origin.
-- A segment is the stretch between two breaks, and is numbered by how many breaks of all scales lie behind it.
-- The sweep plan has no classes, and gives the bands weights that make a segment's number that of its cell.
SELECT
    {groups.name},
    {?cause} cause,
    {times.name}_ticks,
    entry_{axes.band}, exit_{axes.band},
    event,
    CAST(0 AS {key_type})
        + CAST({digits.name} AS {key_type}) * {digits.place}
        AS path_class,
    CAST(0 AS {key_type})
        + CAST(entry_{axes.band} AS {key_type}) * {axes.weight}
        AS entry_segment,
    CAST(0 AS {key_type})
        + CAST(exit_{axes.band} AS {key_type}) * {axes.weight}
        AS exit_segment
FROM (
    -- The class is made of digits. That of an origin fixes its order against the period breaks: see calendar.sql.
    -- That of two origins counts how many times a break of one has overtaken a break of the other, as their gap grows.
    SELECT *
        , {counted_digits.sql} AS {counted_digits.name}
    FROM (
        SELECT *
            , {gaps.later} - {gaps.earlier} AS {gaps.name}
        FROM ({spells}) AS spells
    ) AS spaced
) AS digits
