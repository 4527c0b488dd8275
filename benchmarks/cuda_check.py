"""Build the fused kernels for real GPU architectures: python -m benchmarks.cuda_check

It needs Triton, but neither a GPU nor the CUDA toolkit. Each kernel is reached by the call that a
user would make. Torch's compiler is stopped once it has written the kernel's Triton source, which
Triton then builds to machine code. Nothing is run, so this shows neither speed nor answers.

It fails if a case yields no kernel, if a kernel does not build, if a float64 kernel holds a
float32, or if a kernel in mixed precision works through the designs in float64.
"""

import importlib.util
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import torch

import reliability as rel
from reliability.fem.nonlinear import fibre_sections, fusion, materials
from reliability.methods.sampling.crude import kernel

ARCHITECTURES = (80, 89)  # an A100, and a consumer's RTX 40
_THREADS_IN_A_WARP = 32
_BLOCK = 128  # values in a tile; on a GPU, torch would try several
_IN_TRITON = {"cpu_backend": "triton", "fx_graph_cache": False, "compile_threads": 1}
_NUMBER = r"-?\d+\.\d*(?:[eE][+-]?\d+)?|-?\d+[eE][+-]?\d+"

Case = Callable[[], Any]


class Written(BaseException):
    """Carries a module's source past the handlers that would fall back to eager work."""


def triton_sources(case: Case) -> dict[str, str]:
    """By name, the source of each kernel of the first function that `case` compiles."""
    from torch._inductor.graph import GraphLowering

    compile_function = torch.compile

    def in_triton(function: Any, *, options: dict[str, Any], **others: Any) -> Any:
        return compile_function(function, options=options | _IN_TRITON, **others)

    def stop(graph: Any) -> None:
        raise Written(graph.codegen()[0].value)

    torch.compiler.reset()
    with (
        mock.patch("torch.compile", in_triton),
        mock.patch.object(kernel, "options_for", lambda _, own=kernel.options_for: own("cuda")),
        mock.patch.object(kernel, "has_compiler", lambda _: True),
        mock.patch.object(GraphLowering, "compile_to_module", stop),
        mock.patch("torch.utils._triton.triton_hash_with_backend", lambda: "no driver"),
        torch.no_grad(),
    ):
        try:
            case()
        except Written as written:
            pattern = r"async_compile\.triton\('(\w+)', '''(.*?)'''"
            return dict(re.findall(pattern, written.args[0], re.DOTALL))
    return {}


def build(name: str, source: str, architecture: int) -> dict[str, Any]:
    """One kernel at each stage of its building, from "ttir" to "cubin"."""
    import triton
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource

    stated = re.search(r"'signature': \{(.*?)\}", source)
    assert stated
    signature = dict(re.findall(r"'(\w+)': '(.*?)'", stated[1]))
    blocks = {key: _BLOCK for key, kind in signature.items() if kind == "constexpr"}
    if "R0_BLOCK" in source:  # a reduction takes one row at a time
        blocks = {key: _BLOCK if key.startswith("R") else 1 for key in blocks}
    # The decorator would tune the kernel on a device.
    source = re.sub(r"@triton_heuristics.*?(?=@triton\.jit)", "", source, flags=re.DOTALL)
    source = source.replace("triton_helpers.set_driver_to_cpu()", "")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "kernel.py"  # Triton reads a function's text from its file
        path.write_text(source, encoding="utf-8")
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        function = ASTSource(getattr(module, name), signature, blocks)
        return triton.compile(function, GPUTarget("cuda", architecture, _THREADS_IN_A_WARP)).asm


def float32_in(source: str, ttir: str) -> str:
    """How a kernel holds a float32; empty if it does not.

    This reads Triton's own form of it, since the machine code for a float64 `exp` or division
    rightly starts from a float32 guess.
    """
    if line := re.search(r"^.*f32\b.*$", ttir, re.MULTILINE):
        return line[0].strip()
    literals = {float(text) for text in re.findall(_NUMBER, source.split("@triton.jit")[-1])}
    with np.errstate(over="ignore"):
        rounded = {float(np.float32(value)) for value in literals} - literals
    for text in re.findall(rf"arith\.constant (?:dense<)?({_NUMBER})", ttir):
        if float(text) in rounded:
            return f"the constant {text} was rounded to float32"
    return ""


def faults_of(case: Case, precision: str) -> tuple[int, list[str]]:
    """The number of kernels that a case builds, and what is wrong with them."""
    sources = triton_sources(case)
    faults = [] if sources else ["no kernel was written"]
    sums_in_float32 = False
    for name, source in sources.items():
        for architecture in ARCHITECTURES:
            stages = build(name, source, architecture)
            if not stages["cubin"]:
                faults.append(f"{name} has no machine code for sm_{architecture}")
        if precision == "float64" and (found := float32_in(source, stages["ttir"])):
            faults.append(f"{name} holds a float32: {found}")
        sums_in_float32 |= "tt.reduce" in stages["ttir"] and "f32" in stages["ttir"]
    if precision == "mixed" and not sums_in_float32:
        faults.append("no kernel counts in float32")
    return len(sources), faults


def _with_a_sum(resistance: torch.Tensor, load: torch.Tensor, t: torch.Tensor) -> torch.Tensor:
    """A limit state that has no tape."""
    return torch.stack([resistance * t, -1.1 * load * t**0.3]).sum(0)


def _problems() -> Iterator[tuple[str, rel.Problem, tuple[str, ...]]]:
    both = ("float64", "mixed")
    wind = rel.load_problem("earth_wind")
    yield "the wind grid", wind, both
    yield "one wind design", wind.replace(design={"thickness": 0.2, "fc_mean": 0.4}), both
    yield "the seismic grid", rel.load_problem("earth_seismic"), both
    variables = {"resistance": rel.Weibull(mean=3, cov=0.1), "load": rel.Gumbel(mean=1, cov=0.2)}
    grid = partial(rel.Problem, variables, design={"t": np.linspace(0.8, 1.2, 9)})
    smooth = (
        "min(ln(resistance * t) - 0.1 * (load * t)**1.3, exp(t * resistance / 7) - sin(load * t))"
    )
    yield "powers and functions", grid(smooth), both
    yield "steps", grid("where(load * t > 1.1, 0.7, 0.9) * resistance - floor(load * t)"), both[:1]
    yield "a function with a sum", grid(_with_a_sum), both[:1]


def _fibres(material: materials.Material, work: str) -> None:
    """Twenty fibres at five points of six members, for fifty samples."""
    ones = partial(torch.ones, dtype=torch.float64, device="cpu")
    fibres = fibre_sections.Fibres(material, arms=ones(2, 20, 1, 1), area=ones(20, 1, 1))
    e = 1e-3 * ones(2, 5, 6, 50)
    history = fibres.commit(e, material.fresh())
    with mock.patch.object(fibre_sections, "FUSION", fusion.Fusion()) as fresh:
        fresh.updates_left = 0
        getattr(fibres, work)(e, history)


def cases() -> Iterator[tuple[str, Case, str]]:
    """The title of each, the call that compiles it, and its precision."""
    for title, problem, precisions in _problems():
        for precision in precisions:
            options = {"samples": 1 << 16, "device": "cpu", "compile": True, "precision": precision}
            yield f"Monte Carlo, {title}", partial(rel.monte_carlo, problem, **options), precision

    def each(*values: float) -> list[torch.Tensor]:
        return [torch.full((1, 50), x, dtype=torch.float64, device="cpu") for x in values]

    concrete = materials.Concrete.of(*each(3e4, 0.002, 0.004, 0.2))
    steel = materials.Steel.of(*each(2e8, 5e5, 0.01))
    for name, material in (("concrete", concrete), ("steel", steel)):
        for work in ("respond", "commit"):
            yield f"Fibres of {name}, {work}", partial(_fibres, material, work), "float64"


def main() -> None:
    """Print a row for each case, and end with an error if any has a fault."""
    if not importlib.util.find_spec("triton"):
        sys.exit("This needs Triton, which runs on Linux: pip install --editable '.[cuda-check]'")
    targets = " and ".join(f"sm_{architecture}" for architecture in ARCHITECTURES)
    print(f"| Case | Precision | Kernels built for {targets} | Faults |\n|---|---|--:|---|")
    is_sound = True
    for title, case, precision in cases():
        count, faults = faults_of(case, precision)
        print(f"| {title} | {precision} | {count} | {'; '.join(faults) or 'none'} |", flush=True)
        is_sound &= not faults
    sys.exit(0 if is_sound else "Some kernels are not fit for a GPU.")


if __name__ == "__main__":
    main()
