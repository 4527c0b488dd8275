"""report.html: one file that needs nothing else, and its plots as files beside it."""

import base64
import io
import logging
import warnings
from pathlib import Path
from typing import Any

from reliability.paths import write_atomic
from reliability.report.cells import rows_of, tone
from reliability.report.findings import Findings, Plot

log = logging.getLogger("betagrad")

MOST_ROWS = 2000
_OPEN_ROWS = 80  # a longer table starts folded
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # users' names are not TeX
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
}


def write_report(findings: Findings, run: dict[str, Any], folder: Path) -> list[str]:
    """Write the page and its plots, and return their names. A plot that fails is left out."""
    import jinja2

    written, sections = [], []
    for section in (section for section in findings.sections if section.report):
        images = []
        for plot in section.plots:
            try:
                image = _render(plot)
                (folder / "plots").mkdir(exist_ok=True)
                write_atomic(folder / "plots" / f"{plot.name}.png", image)
            except Exception as error:
                log.warning("The plot '%s' could not be drawn: %s", plot.name, error)
                continue
            written.append(f"plots/{plot.name}.png")
            images.append((plot, base64.b64encode(image).decode()))
        rows = [] if section.table is None else rows_of(section.table, MOST_ROWS)
        sections.append((section, images, rows))
    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    page = template.render(
        findings=findings, sections=sections, run=run, tone=tone, open_rows=_OPEN_ROWS
    )
    write_atomic(folder / "report.html", page)
    return [*written, "report.html"]


def _render(plot: Plot) -> bytes:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        content = io.BytesIO()
        plot.draw().savefig(content, format="png", dpi=130, pil_kwargs={"compress_level": 3})
    return content.getvalue()
