"""Sees every call of a torch function: applies CUDA's rules, and says where the result is."""

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from tests.pretend_gpu import rules
from tests.pretend_gpu.marks import CPU, GPU, mark, on_gpu, tensors_in

_ATTRIBUTES_ON_GPU = {"device": GPU, "is_cuda": True, "is_cpu": False}
_MOVES = ("to", "cpu", "cuda", "type_as")
_COPIES_WITH_THE_HOST = ("tolist", "tensor", "as_tensor", "new_tensor")
_KEEP_THEIR_DEVICES = ("copy_", "broadcast_tensors")
_TAKE_ONLY_A_SHAPE = ("expand_as", "view_as", "reshape_as")


class Placement(TorchFunctionMode):
    def __init__(self, seen):
        super().__init__()
        self.seen = seen

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        name = getattr(function, "__name__", "")
        if name == "__get__":
            return self._attribute(function, args[0])
        if name in _MOVES:
            return self._move(name, args, kwargs)
        if name in ("_parse_to", "device"):
            return function(*args, **kwargs)
        return self._call(function, name, args, kwargs)

    def _attribute(self, getter, tensor):
        name = getattr(getter.__self__, "__name__", "")
        if name in _ATTRIBUTES_ON_GPU and on_gpu(tensor):
            return _ATTRIBUTES_ON_GPU[name]
        value = getter(tensor)
        return mark(value) if name == "grad" and on_gpu(tensor) else value

    def _call(self, function, name, args, kwargs):
        """A result is on the device that the call states, or else on that of its arguments."""
        tensors = tensors_in((args, kwargs))
        gpu = any(map(on_gpu, tensors))
        if gpu:
            rules.check_not_numpy(name)
            rules.check_batch(name, tensors)
        stated = kwargs.get("device")
        if stated is not None:
            gpu = torch.device(stated).type == "cuda"
            kwargs["device"] = CPU if gpu else stated
        elif gpu:
            rules.check_one_device(name, args, kwargs, tensors)
        rules.check_generator(kwargs.get("generator"), gpu)
        if gpu and name in _COPIES_WITH_THE_HOST:
            self.seen.wait()

        result = self._run(function, args, kwargs, gpu)

        if name in ("as_tensor", "asarray") and stated is not None and on_gpu(result) != gpu:
            result = result.clone()  # torch saw no change of device, and so made no copy
        if not gpu or name in _KEEP_THEIR_DEVICES:
            return result
        if name in _TAKE_ONLY_A_SHAPE and not on_gpu(args[0]):
            return result
        return mark(result)

    def _move(self, name, args, kwargs):
        """`to` and its relatives. Crossing between the devices makes a copy, and is a wait."""
        tensor = args[0]
        device, dtype = _destination(name, args, kwargs)
        gpu = on_gpu(tensor) if device is None else device.type == "cuda"
        crossing = gpu != on_gpu(tensor)
        if crossing:
            self.seen.wait()
        options = {
            "device": CPU if gpu else device,
            "dtype": dtype,
            "copy": kwargs.get("copy", False) or crossing,
        }
        result = self._run(tensor.to, (), options, gpu and not crossing)
        return mark(result) if gpu else result

    def _run(self, function, args, kwargs, gpu):
        """Make the real call, and let `Kernels` know whether its work is the GPU's."""
        before = self.seen.working
        self.seen.working = gpu
        try:
            return function(*args, **kwargs)
        finally:
            self.seen.working = before


def _destination(name, args, kwargs):
    """The device and the dtype that a move asks for. Either may be None."""
    device = None
    dtype = kwargs.get("dtype")
    implied = {"cpu": CPU, "cuda": GPU}.get(name)
    for argument in (*args[1:], kwargs.get("device"), implied):
        if isinstance(argument, Tensor):
            device = GPU if on_gpu(argument) else argument.device
            dtype = argument.dtype
        elif isinstance(argument, torch.dtype):
            dtype = argument
        elif isinstance(argument, str | torch.device):
            device = torch.device(argument)
    return device, dtype
