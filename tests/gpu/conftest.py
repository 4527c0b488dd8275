"""Fixtures for the tests of what happens when a GPU appears."""

import pytest

from reliability.runtime import device_choice


@pytest.fixture
def all_work_is_large(gpu_present, monkeypatch):
    """A GPU that `auto` takes wherever it can, so that small problems test that path."""
    monkeypatch.setattr(device_choice, "WORTH_A_GPU", 0)
