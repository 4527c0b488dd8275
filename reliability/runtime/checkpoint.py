"""The finished parts of a long run, kept on disk until its results are written."""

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
_FOLDER_NAME_LENGTH = 24  # hex digits of the hash; with another length no saved run is found


class Checkpoint:
    """A folder from which an interrupted run resumes. Each file in it holds named tensors.

    The folder is named by a hash of all that decides the results, so a changed run never finds it.

    Args:
        root: The folder that holds the checkpoints of all runs.
        identity: All that decides the results, as plain data.
        interval: Nothing is written in the first `interval` seconds, which is all that a short run
            takes. It is also the least time between two saves of the same unfinished work.

    Attributes:
        resumed: Whether anything has been loaded from it.
    """

    def __init__(self, root: Path, identity: Any, interval: float = 2.0) -> None:
        text = json.dumps(identity, sort_keys=True, default=str)
        digest = hashlib.sha256(text.encode()).hexdigest()
        self.folder = root / digest[:_FOLDER_NAME_LENGTH]
        self.interval = interval
        self.resumed = False
        self._started = time.monotonic()
        self._last_saved: dict[str, float] = {}
        self._warned = False

    def load(self, name: str) -> dict[str, Tensor] | None:
        """The tensors saved as `name`, or None if they are missing, damaged or of another format.

        The tensors are on the CPU.
        """
        try:
            with safe_open(self._file(name), "pt") as file:
                metadata = file.metadata() or {}
                if metadata.get("format_version") != FORMAT_VERSION:
                    return None
                # Copies, since Windows cannot replace or delete a file that a tensor still maps.
                tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118
        except (OSError, SafetensorError):
            return None
        if not self.resumed:
            log.info("Resuming from the checkpoint in %s.", self.folder)
        self.resumed = True
        return tensors

    def save(self, name: str, piece: dict[str, Tensor], final: bool = True) -> None:
        """Keep a part of the work, unless it is too soon. A full disk gives a warning, once.

        Args:
            name: What `load` will ask for.
            piece: The tensors to keep.
            final: Whether this part is finished. One that is not is saved once in each interval.
        """
        now = time.monotonic()
        waiting_since = self._started if final else self._last_saved.get(name, self._started)
        if now - waiting_since < self.interval:
            return
        self._last_saved[name] = now
        # Safetensors refuses tensors that are not contiguous, or that share their memory.
        tensors = {key: value.detach().cpu().contiguous().clone() for key, value in piece.items()}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            content = save(tensors, {"format_version": FORMAT_VERSION})
            write_atomic(self._file(name), content)
        except OSError as error:
            if not self._warned:
                log.warning("Cannot save a checkpoint in %s: %s.", self.folder, error.strerror)
            self._warned = True

    def clear(self) -> None:
        """Remove the checkpoint once the results are safe, and its root if that is then empty."""
        shutil.rmtree(self.folder, ignore_errors=True)
        root = self.folder.parent
        if root.is_dir() and not any(root.iterdir()):
            shutil.rmtree(root, ignore_errors=True)

    def _file(self, name: str) -> Path:
        return self.folder / f"{name}.safetensors"
