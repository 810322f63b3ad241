-- Calendar arithmetic. A day number counts from 1 January 1970, and a month number from January of the year 0.

-- Pseudo-days count as if every month had 31 days. An anniversary is then the same distance from any origin.
CREATE OR REPLACE MACRO pseudo_day(d) AS CAST(year(d) * 372 + month(d) * 31 + day(d) - 32 AS INTEGER);
CREATE OR REPLACE MACRO date_of_day(n) AS DATE '1970-01-01' + CAST(n AS INTEGER);
CREATE OR REPLACE MACRO first_of_month(m) AS CAST(make_date(m // 12, m % 12 + 1, 1) - DATE '1970-01-01' AS INTEGER);

-- The day number of day d of month m, where the first is day 0. A day that the month lacks falls on the next first.
CREATE OR REPLACE MACRO day_in_month(m, d) AS
    CASE WHEN d <= 28 THEN first_of_month(m) + d ELSE least(first_of_month(m) + d, first_of_month(m + 1)) END;
