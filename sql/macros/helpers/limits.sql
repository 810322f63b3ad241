-- The gamma and normal distributions, which DuckDB lacks. P(a, x) is the gamma distribution function.

-- A list to reduce, with its start as the first item. Given the start as an argument, DuckDB 1.5 reads columns
-- from the wrong row when lists differ in length.
CREATE OR REPLACE MACRO countdown(start, passes) AS
    list_prepend(CAST(start AS DOUBLE), CAST(range(CAST(passes AS BIGINT), 0, -1) AS DOUBLE[]));

-- The series 1 + x / (a + 1) + x² / ((a + 1)(a + 2)) + ..., from its last term that matters.
CREATE OR REPLACE MACRO gamma_series(a, x) AS
    list_reduce(
        countdown(1, 25 + greatest(x - a, 0) + 9 * sqrt(x)),
        lambda later_terms, term: 1 + later_terms * x / (a + term)
    );

-- The x at which P(a, x) = p, by Newton's method on ln P against ln x, which is concave.
CREATE OR REPLACE MACRO gamma_root(a, p, guess) AS
    list_reduce(
        countdown(guess, 8),
        lambda root, pass: root * exp(list_transform(
            [gamma_series(a, root)],
            lambda series: (ln(p) + root + lgamma(a + 1) - a * ln(root) - ln(series)) * series / a
        )[1])
    );

-- The z of a two-sided interval: z² / 2 is a gamma quantile. The guess is Pólya's.
CREATE OR REPLACE MACRO normal_quantile(coverage) AS
    sqrt(2 * gamma_root(0.5e0, coverage, greatest(-pi() / 4 * ln(1 - coverage * coverage), 1e-30)));

-- The chance of a normal deviate further from zero than z. The far tail is Laplace's continued fraction.
CREATE OR REPLACE MACRO two_sided_p(z) AS
    sqrt(2 / pi()) * exp(-z * z / 2) * CASE
        WHEN abs(z) < 2 THEN sqrt(pi() / 2) * exp(z * z / 2) - abs(z) * gamma_series(0.5e0, z * z / 2)
        ELSE 1 / list_reduce(countdown(abs(z), 150), lambda rest, depth: abs(z) + depth / rest)
    END;

-- The Cornish–Fisher expansion of a gamma quantile. Its relative error falls as the fourth power of a.
CREATE OR REPLACE MACRO gamma_expansion(a, z) AS
    a + z * sqrt(a) + (z * z - 1) / 3 + (pow(z, 3) - 7 * z) / (36 * sqrt(a))
    - (3 * pow(z, 4) + 7 * z * z - 16) / (810 * a)
    + (9 * pow(z, 5) + 256 * pow(z, 3) - 433 * z) / (38880 * pow(a, 1.5))
    + (12 * pow(z, 6) - 243 * pow(z, 4) - 923 * z * z + 1472) / (204120 * a * a)
    - (3753 * pow(z, 7) + 4353 * pow(z, 5) - 289517 * pow(z, 3) - 289717 * z) / (146966400 * pow(a, 2.5));

-- Wilson and Hilferty's cube: Byar's limits, and the guess for exact ones.
CREATE OR REPLACE MACRO gamma_cube(a, z) AS a * pow(1 - 1 / (9 * a) + z / (3 * sqrt(a)), 3);

-- The gamma quantile at p, where z is the normal quantile at p.
CREATE OR REPLACE MACRO gamma_quantile(a, p, z) AS
    CASE WHEN a = 0 THEN 0 WHEN a >= 500 THEN gamma_expansion(a, z)
    WHEN a > 0 THEN gamma_root(a, p, greatest(gamma_cube(a, z), exp((ln(p) + lgamma(a + 1)) / a), 1e-300)) END;

-- The mean, over the count, at which the Poisson log likelihood has fallen by `fall` for each event.
CREATE OR REPLACE MACRO supported_ratio(fall, guess) AS
    exp(list_reduce(countdown(guess, 40), lambda root, pass: root - 1 + (root + fall) / (exp(root) - 1)));

-- Counts and person-time that would make any estimate wrong.
CREATE OR REPLACE MACRO checked_amount(label, amount) AS
    CASE WHEN CAST(amount AS DOUBLE) >= 0 AND isfinite(CAST(amount AS DOUBLE)) THEN CAST(amount AS DOUBLE)
    ELSE refuse(label || ' is missing, negative or infinite in some row. Correct or leave out such rows first.') END;

-- Given each stratum's [events, one side's time over the other's]: the chance that none of them falls on that side.
CREATE OR REPLACE MACRO minus_log_chance_of_none(totals, log_ratio) AS
    list_sum(list_transform(totals, lambda total: total[1] * ln(1 + total[2] * exp(log_ratio))));

-- The rate ratio at which that chance is `tail`. The function is convex, so Newton's method comes down to it.
CREATE OR REPLACE MACRO exact_ratio_limit(totals, tail) AS
    exp(list_reduce(
        countdown(-ln(tail) - ln(list_min(list_transform(totals, lambda total: total[2]))), 60),
        lambda root, pass: root - (minus_log_chance_of_none(totals, root) + ln(tail))
            / list_sum(list_transform(totals, lambda total: total[1] / (1 + exp(-root) / total[2])))
    ));

-- Out: one row, with the confidence level and its normal quantile.
CREATE OR REPLACE MACRO confidence() AS TABLE
SELECT coverage, normal_quantile(coverage) AS quantile
FROM (SELECT {level} AS coverage);

SET VARIABLE ci = one_of('ci', ci, ['log-log', 'log', 'plain']);

-- Limits for an estimate with a standard error, on the side that `side` names: -1 or 1. They need `quantile`.
CREATE OR REPLACE MACRO quotient(above, below) AS above / nullif(below, 0);

CREATE OR REPLACE MACRO log_limit(value, se, side) AS
    CASE WHEN se = 0 THEN value ELSE value * exp(side * quantile * se / value) END;

CREATE OR REPLACE MACRO probability_limit(value, se, side) AS
    CASE WHEN se = 0 THEN value WHEN se > 0 THEN least(greatest(
        CASE {ci}
            WHEN 'plain' THEN value + side * quantile * se
            WHEN 'log' THEN log_limit(value, se, side)
            ELSE pow(value, exp(side * quantile * se / (value * ln(value))))
        END,
    0), 1) END;

-- Counts are summed as doubles, in order, since they may be fractions; they are shown in the type that they came in.
CREATE OR REPLACE MACRO ordered_sum(amount) AS sum(amount ORDER BY amount);
CREATE OR REPLACE MACRO sum_where(amount, condition) AS coalesce(ordered_sum(CASE WHEN condition THEN amount END), 0);
CREATE OR REPLACE MACRO as_count(amount, example) AS
    struct_extract(
        struct_pack(whole := CAST(amount AS BIGINT), fractional := amount),
        CASE WHEN typeof(example) LIKE '%INT%' THEN 'whole' ELSE 'fractional' END
    );

SET VARIABLE count_ci = one_of('ci', ci, ['exact', 'log', 'wald', 'byar', 'likelihood']);

-- In: a count n. Out: the count, with the limits of its Poisson mean.
CREATE OR REPLACE MACRO count_limits(counts) AS TABLE
WITH survdb_confidence AS MATERIALIZED (confidence())
SELECT n,
    CASE method
        WHEN 'exact' THEN gamma_quantile(n, (1 - coverage) / 2, -quantile)
        WHEN 'log' THEN some_events / exp(quantile / sqrt(some_events))
        WHEN 'wald' THEN CASE WHEN n > 0 THEN greatest(n - quantile * sqrt(n), 0) END
        WHEN 'byar' THEN greatest(gamma_cube(some_events, -quantile), 0)
        ELSE CASE WHEN n = 0 THEN 0 ELSE n * supported_ratio(fall, -sqrt(2 * fall) - fall) END
    END AS lowest,
    CASE method
        WHEN 'exact' THEN gamma_quantile(n + 1, (1 + coverage) / 2, quantile)
        WHEN 'log' THEN some_events * exp(quantile / sqrt(some_events))
        WHEN 'wald' THEN some_events + quantile * sqrt(n)
        WHEN 'byar' THEN gamma_cube(n + 1, quantile)
        ELSE CASE WHEN n = 0 THEN quantile * quantile / 2 ELSE n * supported_ratio(fall, ln(1 + sqrt(2 * fall) + fall)) END
    END AS highest
FROM (
    SELECT *, nullif(n, 0) AS some_events, quantile * quantile / 2 / nullif(n, 0) AS fall,
        {count_ci} AS method
    FROM counts, survdb_confidence
);
