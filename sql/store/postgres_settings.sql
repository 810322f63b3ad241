-- In: nothing. Out: the settings that survdb relies on, for this transaction alone.
-- Behind a connection pooler, a setting of the session would pass to whoever gets the connection next.
SELECT set_config(name, wanted.value, true)
FROM (
    VALUES
        ('standard_conforming_strings', 'on'),
        ('extra_float_digits', '3'),
        ('lock_timeout', '{lock_timeout}'),
        -- The transaction that holds the store's lock is idle for as long as the tables take to build.
        ('idle_in_transaction_session_timeout', '0'),
        ('transaction_timeout', '0')
) AS wanted (name, value)
-- Older servers lack some of them.
JOIN pg_settings USING (name)
