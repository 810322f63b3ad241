"""Chi-square and normal tests."""

import math
from dataclasses import dataclass

from survdb.estimators.poisson import divide, student_quantile


@dataclass(frozen=True)
class ChiSquare:
    statistic: float = math.nan
    df: int = 0

    @property
    def p_value(self) -> float:
        if self.df <= 1:
            return normal_p_value(math.sqrt(self.statistic)) if self.df else math.nan
        from scipy.special import chdtrc

        return float(chdtrc(self.df, self.statistic))

    def __str__(self) -> str:
        return f"chi-square {self.statistic:,.4f} on {self.df:,} df, p = {self.p_value:.3g}"


def likelihood_ratio_test(larger: float, smaller: float, df: int) -> ChiSquare:
    """From the log likelihoods of two nested models, which differ by `df` parameters."""
    return ChiSquare(max(2 * (larger - smaller), 0.0), df) if df > 0 else ChiSquare()


def normal_p_value(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))


@dataclass(frozen=True)
class Dispersion:
    """How many times the Poisson variance some counts have. By default that is known to be 1."""

    factor: float = 1.0
    df: float = math.inf  # on which it was estimated

    @property
    def is_notable(self) -> bool:
        """Whether it is too large for chance, and large enough to matter to the limits."""
        return self.factor > 1.5 and ChiSquare(self.factor * self.df, int(self.df)).p_value < 0.001

    def reach(self, level: float) -> float:
        """How many Poisson standard errors the limits lie from an estimate."""
        return student_quantile(level, self.df) * math.sqrt(self.factor)

    def p_value(self, test: ChiSquare) -> float:
        """With an estimated dispersion, a chi-square test becomes an F test."""
        if self.df == math.inf or not test.df:
            return test.p_value
        from scipy.special import fdtrc

        return float(fdtrc(test.df, self.df, divide(test.statistic / test.df, self.factor)))
