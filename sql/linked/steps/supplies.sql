-- In: a record. Out: the days that it covers, from `date` up to `stop`, with the grace added.
-- With a stockpile, supplies are used one after another. A record's supply then runs out at the latest of these: the
-- date of any record up to it, plus all that was supplied from that record on.
{!stockpile} SELECT id, date, later(stop, {grace}) AS stop FROM lagged
{?stockpile} SELECT id, date, later({dawn} + CAST(least(runs_out, {forever} - {dawn}) AS {whole}), {grace}) AS stop
{?stockpile} FROM (
{?stockpile}     SELECT id, date, supplied + max(date - {dawn} - (supplied - (stop - date)))
{?stockpile}         OVER (PARTITION BY id ORDER BY date, supplied ROWS UNBOUNDED PRECEDING) AS runs_out
{?stockpile}     FROM (
{?stockpile}         SELECT *, sum(stop - date) OVER (PARTITION BY id ORDER BY date ROWS UNBOUNDED PRECEDING) AS supplied
{?stockpile}         FROM lagged
{?stockpile}     )
{?stockpile} )
