-- In: a record. Out: one row, with the number of partial event dates that were put on the day of exit, and the number
-- of event dates after the end of follow-up, but in its year.
SELECT count_if(is_moved_to_exit), count_if(event_date > exit AND year(event_date) = year(exit))
FROM ({records}) AS records
{?where} WHERE selected
