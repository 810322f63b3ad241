-- In: an adult on 1 January 1995, with the years to their death. Out: the dates of all that happens to them.
-- Each year, 0.3% emigrate for good, 0.6% get diabetes, 4% start a statin and 3% start omeprazole. A drug is refilled
-- about every 90 days, and 5% stop after each refill. None of this changes mortality.
-- The hazard of a first infarction at age a is k exp(0.05 (a - 60)), where k is 0.003 for women and 0.006 for men.
-- It is 0.7 times that from the first statin until 30 days after the last has run out. Omeprazole does nothing.
WITH started AS (
    SELECT *,
        entry + floor(365.25 * years_to_death)::INTEGER AS death,
        entry + floor(365.25 * -ln(u_leaving) / 0.003)::INTEGER AS emigration,
        entry + floor(365.25 * -ln(u_diabetes) / 0.006)::INTEGER AS diabetes,
        floor(365.25 * -ln(u_statin) / 0.04)::INTEGER AS statin_from,
        floor(ln(u_statin_refills) / ln(0.95))::INTEGER AS statin_refills,
        floor(365.25 * -ln(u_omeprazole) / 0.03)::INTEGER AS omeprazole_from,
        floor(ln(u_omeprazole_refills) / ln(0.95))::INTEGER AS omeprazole_refills,
        CASE sex WHEN 'F' THEN 0.003 ELSE 0.006 END * exp(0.05 * (age - 60)) / 0.05 AS scale
    FROM ({lives})
),
-- The cumulative hazard, had there been no statin, at the start and at the end of its effect.
hazards AS (
    SELECT *,
        scale * (exp(0.05 * statin_from / 365.25) - 1) AS at_start,
        scale * (exp(0.05 * (statin_from + refill_day(statin_refills) + 120) / 365.25) - 1) AS at_end
    FROM started
)
SELECT person AS id, sex, birth, entry, death, emigration, diabetes, least(death, emigration, DATE '2024-12-31') AS exit,
    statin_from, statin_refills, omeprazole_from, omeprazole_refills, u_other, u_other_code, u_recurrence,
    -ln(u_infarction) AS drawn,
    drawn + least(greatest(drawn - at_start, 0) * 0.3 / 0.7, 0.3 * (at_end - at_start)) AS without_statin,
    entry + ceil(365.25 * ln(1 + without_statin / scale) / 0.05)::INTEGER AS infarction
FROM hazards
