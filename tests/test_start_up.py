"""Nothing waits for a library that it does not need."""

import os
import subprocess
import sys

from tests.support import ROOT


def python(script, *arguments):
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


def test_the_exports_are_loaded_on_first_use():
    ran = python(
        """
import sys, reliability as rel, surrogates
assert "form" in dir(rel) and "load" in dir(surrogates) and rel.__version__
assert not hasattr(rel, "from_") and not hasattr(rel, "__wrapped__")
assert "torch" not in sys.modules
assert rel.methods.approximation.form.form is rel.form
assert surrogates.storage.load is surrogates.load
from reliability import *
from surrogates import *
assert {*rel.__all__, *surrogates.__all__} <= set(globals())
"""
    )
    assert ran.returncode == 0, ran.stderr
