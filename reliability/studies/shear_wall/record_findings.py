"""What the shear wall study says of a user's folder of records."""

import numpy as np

from reliability.report.findings import Findings, Section
from reliability.structures.ground_motion.reading.folder import Contents, some_of


def record_notes(folder: Contents) -> list[str]:
    """Sentences on what was passed over, what looks odd, and whose unit was assumed."""
    notes = folder.sentences()
    without_unit = [found.name for found in folder.found if found.component.unit is None]
    if without_unit:
        notes.append(
            f"{some_of(without_unit)}: no unit is stated, so the values were taken as g. If they "
            "are not, set study.record_unit."
        )
    return notes


def add_record_findings(findings: Findings, folder: Contents) -> None:
    """Add the notes on the folder, and tables of what was read from it and what was not."""
    import pandas as pd

    findings.attention += record_notes(folder)
    records = pd.DataFrame(
        {
            "record": found.name,
            "file": found.file.as_posix(),
            "unit": found.component.unit or "g (assumed)",
            "values": len(found.component.acceleration),
            "dt": found.component.dt,
            "peak_g": float(np.abs(found.component.acceleration).max()),
        }
        for found in folder.found
    )
    findings.tables["records"] = records
    text = "The horizontal records that each site's suite was chosen from, before scaling."
    findings.sections.append(Section("Records", text, records))
    if folder.notes:
        notes = pd.DataFrame(folder.notes, columns=["file", "note"])
        findings.tables["record_notes"] = notes
        findings.sections.append(Section("Notes on the record files", table=notes))
