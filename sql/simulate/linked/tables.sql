-- Refills come up to three weeks early or late, so that 30 days of grace join them.
CREATE MACRO refill_day(n) AS CAST(90 * n + 13 * n % 21 AS INTEGER);
CREATE TABLE lives AS {simulate/linked/lives};
CREATE VIEW persons AS SELECT id, sex, birth FROM lives ORDER BY id;
CREATE VIEW deaths AS SELECT id, death AS died FROM lives WHERE death = exit ORDER BY died, id;
CREATE VIEW emigrations AS SELECT id, emigration AS moved FROM lives WHERE emigration = exit ORDER BY moved, id;
CREATE VIEW diagnoses AS {simulate/linked/diagnoses};
CREATE VIEW prescriptions AS {simulate/linked/prescriptions};
