"""The check of the kernels for a GPU finds the faults that it looks for."""

import pytest
import torch

from benchmarks import cuda_check
from reliability.methods.sampling.crude import kernel


def compiling(function):
    x = torch.ones(64, dtype=torch.float64)
    return lambda: torch.compile(function, options={})(x)


def test_a_case_that_compiles_nothing_is_a_fault():
    assert cuda_check.faults_of(lambda: None, "float64") == (0, ["no kernel was written"])


def test_a_constant_that_was_rounded_is_found():
    source = "@triton.jit\ndef f(x): return x * 0.1 + 0.5"
    ttir = "%a = arith.constant dense<{}> : tensor<128xf64>\n%b = arith.constant 5.000000e-01 : f64"
    assert not cuda_check.float32_in(source, ttir.format("1.000000e-01"))
    assert "rounded" in cuda_check.float32_in(source, ttir.format("0.10000000149011612"))


def test_float32_within_a_float64_kernel_is_found():
    pytest.importorskip("triton")
    assert cuda_check.faults_of(compiling(lambda x: x.exp() * 0.1), "float64") == (1, [])
    _, faults = cuda_check.faults_of(compiling(lambda x: x.float().exp() * x), "float64")
    assert "float32" in faults[0]
    assert cuda_check.faults_of(compiling(lambda x: x.sum()), "mixed")[1]


def test_a_gpu_needs_no_toolkit():
    assert not kernel.options_for("cuda").get("cpp_wrapper")
