"""Imports what the estimates will need while DuckDB reads the people, and Python would only wait."""

import contextlib
import threading
from collections.abc import Iterator
from importlib import import_module

_MODULES = ("numpy", "pyarrow")


@contextlib.contextmanager
def preloading() -> Iterator[None]:
    """The block must import none of these itself: two threads in one package can see it half made."""
    loader = threading.Thread(target=_load)
    loader.start()
    try:
        yield
    finally:
        loader.join()


def _load() -> None:
    # Whoever needs a module that is broken will meet the error there.
    with contextlib.suppress(Exception):
        for name in _MODULES:
            import_module(name)
