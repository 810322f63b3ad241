import subprocess
import sys

import numpy as np
import pytest

from survdb.estimators.poisson import count_limits
from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("method", "lower", "upper"),
    [
        ("exact", 2.814363, 14.422675),  # R: poisson.test(7)$conf.int
        ("log", 3.337137, 14.683243),  # R: 7 * exp(c(-1, 1) * qnorm(0.975) / sqrt(7))
        ("wald", 1.814423, 12.185577),  # R: 7 + c(-1, 1) * qnorm(0.975) * sqrt(7)
    ],
)
def test_limits_of_seven_events(method, lower, upper):
    assert np.ravel(count_limits([7], 0.95, method)) == pytest.approx([lower, upper], abs=1e-6)


def test_no_events_in_500_years(cli, text_file):
    run = cli("rates", text_file("exit,event", *["100,0"] * 5))
    assert (run.numbers("rate"), run.numbers("rate_lower")) == ([0], [0])
    assert run.numbers("rate_upper") == pytest.approx([7.378], abs=5e-4)


@pytest.mark.parametrize("method", ["log", "wald"])
def test_methods_with_no_limits_for_zero_say_so(cli, text_file, method):
    run = cli("rates", text_file("exit,event", "100,0"), "--ci", method)
    assert run.numbers("rate_lower") == run.numbers("rate_upper") == [None]
    assert "limits are empty in 1 row" in run.err


def test_byar_is_close_to_exact_but_not_the_same():
    counts = np.array([5, 10, 100, 1000])
    error = np.abs(np.array(count_limits(counts, method="byar")) / np.array(count_limits(counts)) - 1)
    assert (error < np.array([0.008, 0.002, 1e-4, 1e-5])).all()
    assert (error > 0).all()


@pytest.mark.parametrize("events", [1, 7, 1000, 10**8])
def test_likelihood_limits_lie_where_the_log_likelihood_has_fallen(events):
    limits = np.ravel(count_limits([events], 0.95, "likelihood"))
    assert limits[0] < events < limits[1]
    assert limits - events - events * np.log(limits / events) == pytest.approx([3.841459 / 2] * 2, rel=1e-6)


def test_exact_limits_are_scipys_own_without_importing_it():
    program = """if True:
        import sys
        from survdb.estimators.poisson import count_limits
        ours = count_limits(range(1, 5000))[0]
        assert not [name for name in sys.modules if name.startswith("scipy")]
        import scipy.special
        assert ours.tobytes() == scipy.special.gammaincinv(range(1, 5000), (1 - 0.95) / 2).tobytes()
    """
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
