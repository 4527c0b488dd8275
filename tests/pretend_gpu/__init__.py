"""A pretend CUDA device that holds real numbers, for a machine without a GPU.

    with pretend() as seen:
        rel.form(problem, device="cuda")
    seen.launches            # 1234
    seen.waits.total()       # 56
    seen.waits.most_common() # [("hlrf.py:88", 12), ...]
    seen.largest             # {"_linalg_eigh second_order.py:70": 56, ...}

Tensors stay on the CPU, and a mark on their storage says that they are "on the GPU". They report
`cuda:0`, so the code under test takes its real CUDA branches.

    marks.py       which tensors and generators are on the GPU
    rules.py       what CUDA refuses
    placement.py   where each result is
    kernels.py     what would be launched, and what would make the host wait
    seen.py        the counts

It says nothing of time or memory, it draws the CPU's random numbers, and it cannot compile. It
watches only the thread that entered it.
"""

from contextlib import ExitStack, contextmanager
from unittest import mock

import torch._dynamo  # noqa: F401  it lists torch's functions once, and must see the real ones

from tests.pretend_gpu.kernels import Kernels
from tests.pretend_gpu.marks import Generator
from tests.pretend_gpu.placement import Placement
from tests.pretend_gpu.seen import Seen

_in_use = []  # the one `Placement`, while there is one


@contextmanager
def pretend(count=True, gpus=1):
    """Have a GPU for the length of a `with` block, and yield what it has `Seen`.

    Args:
        count: Whether to watch every kernel. Without that the rules still hold, and the code runs
            several times faster, but the counts are incomplete.
        gpus: How many GPUs torch is to report. Every tensor on one says `cuda:0`.
    """
    seen = Seen()
    with ExitStack() as stack:
        for name, replacement in _replacements(gpus).items():
            stack.enter_context(mock.patch(name, replacement))
        if _in_use:  # inside another block, the same GPU goes on with fresh counts
            stack.enter_context(mock.patch.object(_in_use[0], "seen", seen))
        else:
            _in_use.append(stack.enter_context(Placement(seen)))
            stack.callback(_in_use.clear)
        if count:
            stack.enter_context(Kernels(seen))
        yield seen


def _replacements(gpus):
    def do_nothing(*args, **kwargs):
        pass

    return {
        "torch.Generator": Generator,
        "torch.cuda.is_available": lambda: True,
        "torch.cuda.device_count": lambda: gpus,
        "torch.cuda.current_device": lambda: 0,
        "torch.cuda.set_device": do_nothing,
        "torch.cuda.synchronize": do_nothing,
        "torch.cuda.get_device_capability": lambda *args: (7, 0),
        "torch.cuda.get_device_name": lambda *args: "pretend",
        "torch.cuda.get_rng_state_all": list,
        "torch.cuda.is_current_stream_capturing": lambda: False,
        "torch.compile": mock.Mock(side_effect=RuntimeError("the pretend GPU has no Triton")),
    }
