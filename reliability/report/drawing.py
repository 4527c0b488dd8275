"""From plots to images, in a second process while the command goes on with its other work.

Matplotlib is pure Python for the most part, so a thread would gain nothing. The second process is
only ever a short cut: a plot that it does not deliver, for any reason, is drawn in the first.
"""

import gc
import io
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

from reliability.report.findings import Plot
from reliability.runtime.cores import usable_cores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # users' names are not TeX
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
}
# It finds its modules where this process does. -P keeps the working folder off its path until then.
_START = "import sys; sys.path[:] = sys.argv[1:]; import reliability.report.drawing as d; d.serve()"


def render(draw: Callable[[], "Figure"]) -> bytes:
    """A plot as a PNG."""
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        figure = draw()
        figure.set_dpi(_DOTS_PER_INCH)
        if layout := figure.get_layout_engine():  # left to `savefig`, it costs a whole draft
            layout.execute(figure)
            figure.set_layout_engine(None)
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    return content.getvalue()


class _SecondProcess:
    """It reads pickled functions from a private pipe, and answers each with an image."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # it ends in silence on Ctrl-C, or when its pipes close
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self._messenger = ThreadPoolExecutor(1)
        self._images: dict[Callable[[], Figure], Future[bytes]] = {}

    def begin(self, plot: Plot) -> None:
        if plot.is_portable and plot.draw not in self._images:
            self._images[plot.draw] = self._messenger.submit(self._ask, plot.draw)

    def image_of(self, plot: Plot) -> bytes | None:
        """None if it was not begun here, or could not be drawn."""
        image = self._images.get(plot.draw)
        return None if image is None or image.exception() else image.result()

    def _ask(self, draw: Callable[[], "Figure"]) -> bytes:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(pickle.dumps(draw))
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self) -> None:
        self._process.kill()
        self._messenger.shutdown(cancel_futures=True)
        with suppress(OSError), self._process:  # which closes its pipes, and waits for its end
            pass


_second: ContextVar[_SecondProcess | None] = ContextVar("second process", default=None)


@contextmanager
def second_process(wanted: bool) -> Iterator[None]:
    """Keep a second process ready for the length of a `with` block, if there is a core for it.

    Start it early, so that it imports Matplotlib while this process imports torch.
    """
    process = None
    if wanted and usable_cores() > 1 and "matplotlib.figure" not in sys.modules:
        with suppress(OSError):
            process = _SecondProcess()
    token = _second.set(process)
    try:
        yield
    finally:
        _second.reset(token)
        if process:
            process.close()


def begin(plots: Iterable[Plot]) -> None:
    """Hand the second process, if there is one, the plots that it does not have yet."""
    if process := _second.get():
        for plot in plots:
            process.begin(plot)


def image_of(plot: Plot) -> bytes:
    """The plot as a PNG."""
    process = _second.get()
    return (process and process.image_of(plot)) or render(plot.draw)


def serve() -> None:
    """Be the second process. A fault ends it, and the first process then meets and reports that."""
    from reliability.report.canvas import panels

    replies = sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.disable()  # it lives for a few plots
    render(lambda: panels()[0])  # loads Matplotlib and its fonts, while there is nothing else to do
    while True:
        pickle.dump(render(pickle.load(sys.stdin.buffer)), replies)
        replies.flush()
