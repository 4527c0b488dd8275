"""How a user's table was read: what was passed over, and what is in doubt."""

from reliability.report.findings import Findings, Section
from reliability.tables.remarks import Remarks
from reliability.tables.table import Table


def how_it_was_read(remarks: Remarks, what: str = "table") -> list[Section]:
    """A section of the report with the notes, if there are any. The terminal has them earlier."""
    if not remarks.notes:
        return []
    return [Section(f"How the {what} was read", "\n".join(remarks.notes))]


def add_remarks(findings: Findings, table: Table) -> None:
    """Add a table's warnings to the findings, and its notes to the report."""
    findings.attention[:0] = table.remarks.warnings
    findings.sections += how_it_was_read(table.remarks)
