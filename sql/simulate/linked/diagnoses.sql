-- In: a life. Out: a hospital diagnosis. Three in ten infarctions are recorded again on a transfer three days later.
-- From 28 days after that, a second infarction has the hazard 0.05. One of four other diseases has the hazard 0.02.
SELECT id, admitted, icd10
FROM (
    SELECT id, exit, unnest([
        {'admitted': infarction, 'icd10': 'I21.' || id % 5},
        {'admitted': CASE WHEN id % 10 < 3 THEN infarction + 3 END, 'icd10': 'I21.9'},
        {'admitted': infarction + 32 + floor(365.25 * -ln(u_recurrence) / 0.05)::INTEGER, 'icd10': 'I22.0'},
        {'admitted': diabetes, 'icd10': 'E11.9'},
        {
            'admitted': entry + floor(365.25 * -ln(u_other) / 0.02)::INTEGER,
            'icd10': ['J18.9', 'J18.9', 'I63.9', 'S72.0', 'C18.7'][1 + floor(5 * u_other_code)::INTEGER]
        }
    ], recursive := TRUE)
    FROM lives
)
WHERE admitted <= exit
ORDER BY admitted, id, icd10
