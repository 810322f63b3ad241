-- In: a record, cut to the study window. Out: the record, with a column for each rule that it must pass to count.
-- NULL fails. A row is reported under the first rule that it fails, in the words of survdb/engine/spells/rules.py.
SELECT *,
    -- Where an unreadable value leaves --where open, the row is impossible rather than left out.
    {?where} {!faults} selected AS is_selected,
    {?where} {?faults} coalesce(selected, FALSE
    {?where}     OR {faults.name}
    {?where} {?faults} ) AS is_selected,
    {faults.name} IS NOT TRUE AS {faults.rule},

    {?age_at_entry} age_at_entry IS NOT NULL AS has_age_at_entry,
    {?birth} {!age_at_entry} birth IS NOT NULL AS has_birth,
    entered IS NOT NULL AS has_entry,
    ended IS NOT NULL AS has_exit,
    {required_origins.name} IS NOT NULL AS has_{required_origins.name},

    -- Those who left before the date that stands for everyone's entry were never in the study.
    {?entry_is_date} ended >= given_entry AS reaches_entry_date,
    entered <= ended AS enters_before_exit,
    {?birth} birth <= entered AS is_born_before_entry,

    {?flag} {?event_date} flag IS NOT TRUE OR event_date IS NOT NULL AS has_date_of_event,
    {?flag} {!event_date} {?still_followed} flag IS NOT TRUE OR given_exit IS NOT NULL AS has_date_of_event,
    {?zero_or_one} event IS NOT NULL AS has_known_event_code,
    {?window} is_in_window AS reaches_window,

    -- Times outside this range are placeholders or, if they are numbers, day counts or dates without their hyphens.
    {?dated} exit <= {latest} AS has_real_exit,
    {?birth} birth >= {earliest}
    {!birth} entered >= {earliest}
        AND ({origins.name} IS NULL OR {origins.name} BETWEEN {earliest} AND {latest})
    {?dated} AS has_real_dates
    {!dated} AND exit <= {latest} AS has_real_numbers
    {?birth} , CAST(exit - birth AS BIGINT) <= {oldest_age} AS has_possible_age
FROM ({records}) AS records
