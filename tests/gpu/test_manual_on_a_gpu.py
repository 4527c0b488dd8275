"""The manual's Python runs unchanged when `auto` takes a GPU for everything that it can."""

import pytest

from tests import test_manual


@pytest.mark.parametrize("page", ["docs/python.md", "docs/gpu.md"])
def test_the_examples_of_a_page(page, all_work_is_large, simulate, train, tmp_path):
    test_manual.test_the_examples_of_a_page(page, simulate, train, tmp_path)
