"""The compiler that is looked for is the one that torch calls on each system."""

from types import SimpleNamespace

import pytest
import torch

from reliability.methods.sampling.crude import kernel


@pytest.mark.parametrize(
    ("system", "stated", "compiler"),
    [
        ("win32", None, "cl"),
        ("darwin", None, "clang++"),
        ("linux", None, "g++"),
        ("win32", "icx", "icx"),
    ],
)
def test_the_compiler_of_each_system(system, stated, compiler, monkeypatch):
    looked_for = []
    monkeypatch.delenv("CXX", raising=False)
    if stated:
        monkeypatch.setenv("CXX", stated)
    monkeypatch.setattr(kernel, "sys", SimpleNamespace(platform=system))
    monkeypatch.setattr(kernel, "shutil", SimpleNamespace(which=looked_for.append))
    with pytest.raises(RuntimeError, match="no C\\+\\+ compiler"):
        kernel.Kernel(kernel.survivors, torch.device("cpu"), 1024)
    assert looked_for == [compiler]
