"""report.html: one file that needs nothing else, and its plots as files beside it."""

import base64
import logging
from html import escape
from pathlib import Path
from typing import Any

from reliability.report import drawing
from reliability.report.cells import rows_of, tone
from reliability.report.findings import Findings, Plot, Section

log = logging.getLogger("betagrad")

MOST_ROWS = 2000  # of a table, so that the page opens quickly; the CSV file has them all
_OPEN_ROWS = 80  # a longer table starts folded


def report_files(findings: Findings, run: dict[str, Any]) -> dict[str, bytes]:
    """The plots and the page, by their names within a run's folder. A plot that fails is left out.

    Args:
        run: The record of the run, for the command, the seed and the versions at the page's foot.
    """
    import jinja2

    source = Path(__file__).with_name("report.html.j2").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    shown = [section for section in findings.sections if section.report]
    tables = [[] if x.table is None else rows_of(x.table, MOST_ROWS) for x in shown]
    markups = [_markup(section) for section in shown]

    files: dict[str, bytes] = {}
    sections = []
    for section, rows, markup in zip(shown, tables, markups, strict=True):
        drawn = _draw_plots(section.plots)  # last, since another process may still be drawing them
        files |= {_file_of(plot): image for plot, image in drawn}
        images = [(plot, base64.b64encode(image).decode()) for plot, image in drawn]
        sections.append((section, images, rows, markup))
    page = template.render(
        findings=findings, sections=sections, run=run, tone=tone, open_rows=_OPEN_ROWS
    )
    return files | {"report.html": page.encode()}


def _markup(section: Section) -> str:
    """A section's own markup; or, if that cannot be made, a line that says why."""
    try:
        return section.html() if section.html else ""
    except Exception as error:  # as for a plot
        log.warning("The section '%s' could not be written: %s", section.heading, error)
        return f'<p class="attention">This could not be written: {escape(str(error))}</p>'


def _draw_plots(plots: list[Plot]) -> list[tuple[Plot, bytes]]:
    """Each plot that can be drawn, with its image."""
    images = []
    for plot in plots:
        try:
            image = drawing.image_of(plot)
        except Exception as error:  # no fault in a plot is worth the rest of the report
            log.warning("The plot '%s' could not be drawn: %s", plot.name, error)
            continue
        images.append((plot, image))
    return images


def _file_of(plot: Plot) -> str:
    return f"plots/{plot.name}.png"
