import pytest

from tests.store.conftest import few_macros, registry

__all__ = ["few_macros", "registry"]


@pytest.fixture(autouse=True)
def _quick_runs(few_macros):
    pass
