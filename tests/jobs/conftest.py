import pytest

from tests.store.conftest import few_macros
from tests.store.registry import Registry

__all__ = ["few_macros"]


@pytest.fixture
def registry(tmp_path):
    return Registry(tmp_path)


@pytest.fixture(autouse=True)
def _quick_runs(few_macros):
    pass
