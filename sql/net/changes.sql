-- In: a rated piece, and the changes found in earlier batches. Out: a curve and a position in time, with what is added
-- there to the sums over the risk set, and the events there.
--
-- A patient's weight is exp(cumulative rate). Each piece is cut into stretches so short that a straight line follows
-- the weight closely. The summed weight of a risk set is then a line too, which changes only where a stretch opens or
-- closes. Lines are kept as whole numbers, so that one which is added and later taken away leaves exactly nothing.
-- Positions are half steps: a spell with no length, or one that starts at zero, opens just before its step.
WITH lines AS (
    SELECT curve, 2 * stop AS closes, 2 * start - CASE WHEN start = stop OR start = 0 THEN 1 ELSE 0 END AS opens,
        {?weighted} CAST((last_weight - first_weight) * {one} / greatest(stop - start, 1) AS BIGINT) AS slope,
        {?weighted} CAST(first_weight * {one} AS BIGINT) - slope * start AS intercept,
        {?weighted} CASE WHEN stop = exit_step AND event = 1 THEN intercept + slope * stop END AS event_weight,
        CAST(rate * {fine} AS BIGINT) AS fixed_rate,
        CASE WHEN stop = exit_step THEN event ELSE 0 END AS events
    FROM (
        SELECT curve, event, exit_step, rate,
            {!weighted} observed AS start, piece_stop AS stop
            {?weighted} observed + (piece_stop - observed) * part // parts AS start,
            {?weighted} observed + (piece_stop - observed) * (part + 1) // parts AS stop,
            {?weighted} exp(earlier_rate + rate * (start - piece_start)) AS first_weight,
            {?weighted} exp(earlier_rate + rate * (stop - piece_start)) AS last_weight
        FROM (
            SELECT curve, event, exit_step, rate, earlier_rate, start AS piece_start, stop AS piece_stop,
                greatest(start, entry_step) AS observed
                {?weighted} , CAST(greatest(1, ceil(least(rate / {steepest}, 1) * (stop - observed))) AS BIGINT) AS parts
                {?weighted} , unnest(range(parts)) AS part
            FROM rated
            WHERE stop > greatest(start, entry_step)
                OR (is_last AND entry_step = exit_step AND (event = 1 OR exit_step = 0))
        )
    )
)
SELECT curve, position,
    {?weighted} sum(intercept) AS intercept, sum(slope) AS slope,
    {?weighted} sum(event_weight) AS event_weight, sum(event_square) AS event_square,
    sum(people) AS people, sum(fixed_rate) AS fixed_rate, sum(events) AS events
FROM (
    SELECT curve, coalesce(opens, closes) AS position, CASE WHEN opens IS NULL THEN -1 ELSE 1 END AS sign,
        {?weighted} sign * sum(intercept) AS intercept, sign * sum(slope) AS slope,
        {?weighted} CASE WHEN sign < 0 THEN sum(event_weight) END AS event_weight,
        {?weighted} CASE WHEN sign < 0 THEN sum(CAST(event_weight AS HUGEINT) * event_weight // {one}) END AS event_square,
        sign * count(*) AS people, sign * sum(fixed_rate) AS fixed_rate,
        CASE WHEN sign < 0 THEN sum(events) END AS events
    FROM lines
    GROUP BY GROUPING SETS ((curve, opens), (curve, closes))
    {?earlier} UNION ALL BY NAME
    {?earlier} FROM changes
)
GROUP BY curve, position
