from itertools import combinations

import numpy as np
import pytest

from survdb.estimators.joinpoint_search import best_joinpoints


def every_line(x, y, weights, number):
    """The sum of squares of each allowed placement of the joinpoints, by ordinary weighted least squares."""
    root, squares = np.sqrt(weights), {}
    for places in combinations(range(2, len(x) - 2), number):
        if (np.diff(places) > 2).all():
            design = np.column_stack([x * 0 + 1, x - x[0], *(np.maximum(x - x[place], 0) for place in places)])
            fitted = design @ np.linalg.lstsq(design * root[:, None], y * root, rcond=None)[0]
            squares[places] = weights @ (y - fitted) ** 2
    return squares


@pytest.mark.parametrize("points", [5, 8, 12, 15, 20])
def test_the_search_finds_what_trying_every_placement_finds(points):
    random = np.random.default_rng(points)
    x, weights = 1990.0 + np.cumsum(random.integers(1, 3, points)), random.uniform(0.1, 10, points)
    noise = random.normal(size=(points, 3))
    # Noise has many near ties, a walk has real bends, and a jump defeats the bound that prunes the search.
    series = np.column_stack([noise[:, 0], noise[:, 1].cumsum(), noise[:, 2] + 30 * (x > x.mean())])
    numbers = list(range((points - 2) // 3 + 1))

    for number, (squares, joinpoints) in zip(numbers, best_joinpoints(x, series, weights, numbers), strict=True):
        for replicate, y in enumerate(series.T):
            expected = every_line(x, y, weights, number)
            assert tuple(joinpoints[replicate]) == min(expected, key=expected.get)
            assert squares[replicate] == pytest.approx(min(expected.values()), rel=1e-8)
