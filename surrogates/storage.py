"""A saved model: a folder of JSON and safetensors, with no pickle."""

import hashlib
import json
import math
import os
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from reliability.errors import InputError, brief, located
from reliability.numerics.normal import DTYPE
from reliability.paths import write_atomic
from reliability.tables.text import read_bytes
from surrogates.cores import ACTIVATIONS, Network, Polynomial, Trees
from surrogates.data.dataset import Feature
from surrogates.model import Surrogate
from surrogates.scaling import Scaled

FORMAT_VERSION = 1
MAX_BYTES = 1 << 30
_KINDS = {Network: "network", Polynomial: "polynomial", Trees: "xgboost"}
_DAMAGE = (
    KeyError,
    TypeError,
    ValueError,
    AttributeError,
    IndexError,
    RuntimeError,
    safetensors.SafetensorError,
)


def _payload(surrogate: Surrogate) -> dict[str, bytes]:
    function = surrogate._function
    tensors = {
        key: value.detach().cpu().contiguous().clone()
        for key, value in function.state_dict().items()
    }
    files = {"weights.safetensors": safetensors.torch.save(tensors)}
    if isinstance(function.core, Trees):
        files["trees.json"] = bytes(function.core.booster.save_raw("json"))
    return files


def digest(surrogate: Surrogate) -> str:
    """A hash of what it computes."""
    return hashlib.sha256(b"".join(_payload(surrogate).values())).hexdigest()[:32]


def _probe(function: Scaled) -> list[float]:
    """What the core gives at a few fixed points.

    An XGBoost that is older than a file may read it without complaint, and predict wrongly.
    """
    line = torch.linspace(-1, 1, 9, dtype=DTYPE, device="cpu")
    return function.core(line[:, None].repeat(1, len(function.x_centre))).tolist()


def save(surrogate: Surrogate, folder: Path) -> None:
    """Write the folder whole, in place of any earlier one."""
    function, files = surrogate._function, _payload(surrogate)
    scores = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v
        for k, v in surrogate.scores.items()
    }
    card = {
        "format_version": FORMAT_VERSION,
        "name": surrogate.name,
        "kind": _KINDS[type(function.core)],
        "activation": getattr(function.core, "activation", None),
        "target": surrogate.target,
        "log_target": function.log_target,
        "features": [asdict(feature) for feature in surrogate._features],
        "scores": scores,
        "sha256": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    }
    if isinstance(function.core, Trees):
        card["probe"] = _probe(function)
    fresh, old = (
        folder.with_name(f".{folder.name}.{os.getpid()}.{end}") for end in ("partial", "old")
    )
    try:
        fresh.mkdir(parents=True)
        for name, content in {
            **files,
            "model.json": json.dumps(card, indent=1).encode() + b"\n",
        }.items():
            write_atomic(fresh / name, content)
        if folder.exists():
            folder.rename(old)
        fresh.rename(folder)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(fresh, ignore_errors=True)


@torch.inference_mode(False)
def load(folder: str | Path) -> Surrogate:
    """The model that train.py saved in `folder`, as a torch module on the CPU."""
    folder = Path(folder)
    with located(folder):
        if not (folder / "model.json").is_file():
            inside = " Did you mean the folder 'model' inside it?" * (folder / "model").is_dir()
            raise InputError(f"not a model folder: it has no model.json.{inside}")
        try:
            return _read(folder)
        except InputError:
            raise
        except _DAMAGE as error:
            cause = f"{type(error).__name__}: {str(error)[:120]}"
            raise InputError(
                f"the model is damaged ({cause}). Restore it, or train it again."
            ) from None


def _read(folder: Path) -> Surrogate:
    card = json.loads(read_bytes(folder / "model.json", 1 << 24))
    if card["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"model format version {brief(card['format_version'])} is not one that this "
            "release reads. Upgrade betagrad."
        )

    def content(name: str) -> bytes:
        with located(name):
            raw = read_bytes(folder / name, MAX_BYTES)
        if hashlib.sha256(raw).hexdigest() != card["sha256"][name]:
            raise ValueError(f"{name} is not the file that was saved")
        return raw

    with torch.device("cpu"):
        tensors = {
            key: value.to(DTYPE)
            for key, value in safetensors.torch.load(content("weights.safetensors")).items()
        }
        core = (
            Trees.from_json(content("trees.json"))
            if card["kind"] == "xgboost"
            else _core(card, tensors)
        )
    scaling = {name: tensors[name] for name in ("x_centre", "x_scale", "y_centre", "y_scale")}
    features = [
        Feature(str(f["name"]), float(f["low"]), float(f["high"]), tuple(f["categories"]))
        for f in card["features"]
    ]
    function = Scaled(core, scaling, bool(card["log_target"]))
    if sum(len(f.categories) or 1 for f in features) != len(function.x_centre):
        raise ValueError("its inputs do not match its weights")
    if isinstance(core, Trees) and not np.allclose(_probe(function), card["probe"], 0, 1e-4):
        raise InputError(
            "this XGBoost does not predict what the one that saved the trees did. Upgrade xgboost."
        )
    return Surrogate(card["name"], card["target"], features, function, card["scores"]).eval()


def _core(card: dict[str, Any], tensors: dict[str, Tensor]) -> nn.Module:
    if card["kind"] == "polynomial":
        return Polynomial(
            *(tensors[f"core.{name}"] for name in ("constant", "linear", "quadratic"))
        )
    if card["kind"] != "network" or card["activation"] not in ACTIVATIONS:
        raise ValueError("its kind or activation is unknown")
    layers = range(sum(key.startswith("core.weights.") for key in tensors))
    weights, biases = (
        [tensors[f"core.{kind}.{i}"] for i in layers] for kind in ("weights", "biases")
    )
    return Network(weights, biases, card["activation"])
