"""Finished pieces of a long run, kept on disk until its results are written."""

import hashlib
import json
import logging
import shutil
import time
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from reliability.paths import write_atomic

log = logging.getLogger("betagrad")

FORMAT_VERSION = "1"


class Checkpoint:
    """A folder named by a hash of all that decides the results, so a changed run never finds it.

    Nothing is written in the first `interval` seconds, which is all that a short run takes.
    """

    def __init__(self, root: Path, identity: Any, interval: float = 2.0) -> None:
        text = json.dumps(identity, sort_keys=True, default=str)
        self.folder = root / hashlib.sha256(text.encode()).hexdigest()[:24]
        self.interval = interval
        self.resumed = False
        self._started = time.monotonic()
        self._saved: dict[str, float] = {}
        self._warned = False

    def load(self, name: str) -> dict[str, Tensor] | None:
        """A saved piece, or None if it is missing, damaged or of another format."""
        try:
            with safe_open(self.folder / f"{name}.safetensors", "pt") as file:
                if (file.metadata() or {}).get("format_version") != FORMAT_VERSION:
                    return None
                piece = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
        except (OSError, SafetensorError):
            return None
        if not self.resumed:
            log.info("Resuming from the checkpoint in %s.", self.folder)
        self.resumed = True
        return piece

    def save(self, name: str, piece: dict[str, Tensor], final: bool = True) -> None:
        """Keep a piece; one that is not `final`, once in each interval.

        A full disk stops nothing.
        """
        now = time.monotonic()
        if now - (self._started if final else self._saved.get(name, self._started)) < self.interval:
            return
        self._saved[name] = now
        tensors = {key: value.detach().cpu().contiguous().clone() for key, value in piece.items()}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            content = save(tensors, {"format_version": FORMAT_VERSION})
            write_atomic(self.folder / f"{name}.safetensors", content)
        except OSError as error:
            if not self._warned:
                log.warning("Cannot save a checkpoint in %s: %s.", self.folder, error.strerror)
            self._warned = True

    def clear(self) -> None:
        """Remove it, once the results are safe."""
        shutil.rmtree(self.folder, ignore_errors=True)
        if self.folder.parent.is_dir() and not any(self.folder.parent.iterdir()):
            shutil.rmtree(self.folder.parent, ignore_errors=True)
