"""The built-in standard populations, which the library and the SQL macros share."""

from collections.abc import Sequence


def _bands(
    weights: str, starts: Sequence[int] = range(0, 105, 5)
) -> tuple[tuple[float | None, ...], tuple[float, ...]]:
    """The edges of the age bands, of which the last is open, and their weights."""
    numbers = tuple(map(float, weights.split()))
    return (*map(float, starts[: len(numbers)]), None), numbers


_ICSS_AGES = (15, 45, 55, 65, 75)
STANDARD_POPULATIONS = {
    "segi": _bands("12000 10000 9000 9000 8000 8000 6000 6000 6000 6000 5000 4000 4000 3000 2000 1000 500 500"),
    "europe1976": _bands("8000 7000 7000 7000 7000 7000 7000 7000 7000 7000 7000 6000 5000 4000 3000 2000 1000 1000"),
    "esp2013": _bands("5000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 1000"),
    "nordic2000": _bands("5900 6600 6200 5800 6100 6800 7300 7300 7000 6900 7400 6100 4800 4100 3900 3500 2400 1900"),
    "who2000": _bands(
        "88569 86870 85970 84670 82171 79272 76073 71475 65877 60379 53681 45484 37187 29590 22092 15195 9097 "
        "4398 1500 400 50",
    ),
    "us2000": _bands(
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 31773 26999 "
        "17842 15508",
        (0, 1, *range(5, 90, 5)),
    ),
    "icss1": _bands("7 12 23 29 29", _ICSS_AGES),
    "icss2": _bands("28 17 21 20 14", _ICSS_AGES),
    "icss3": _bands("60 10 10 10 10", _ICSS_AGES),
}
