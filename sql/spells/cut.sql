-- In: a spell. Out: its part in the study window, if it has one.
SELECT * EXCLUDE (entered, ended, happened, is_in_window)
FROM ({spells/window}) AS cut
WHERE is_in_window
