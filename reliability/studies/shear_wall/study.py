"""Design → response history → pf under each model error → redesign.

After Aladsani and Burton 2025. Each wall is designed to code and shaken by a suite of records. It
fails if its roof drift exceeds its drift capacity, which a model predicts with some error. A wall
whose pf is too high grows by an inch at a time, which shows what a smaller error would save.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reliability.errors import InputError, choice, flag, located, number, whole
from reliability.methods.automatic.auto import auto
from reliability.report.findings import Findings
from reliability.structures.ground_motion.reading.folder import read_folder
from reliability.structures.ground_motion.reading.options import checked_options
from reliability.structures.ground_motion.records import records_in
from reliability.structures.ground_motion.suite import synthetic_records
from reliability.structures.shear_wall.design import FIRST_THICKNESS, Wall, design_wall
from reliability.structures.shear_wall.fibres import ELEMENTS
from reliability.studies.shear_wall.archetypes import Archetype, parse_archetypes
from reliability.studies.shear_wall.assessment import Assessment, Capacity, Case
from reliability.studies.shear_wall.demand import Shaking
from reliability.studies.shear_wall.drift_table import SHIPPED, DriftTable
from reliability.studies.shear_wall.findings import wall_findings
from reliability.studies.shear_wall.record_findings import add_record_findings, record_notes
from reliability.studies.shear_wall.tables import checks_table, thickness_table, walls_table
from reliability.studies.shipped import versioned

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger("betagrad")

_RECORD_OPTIONS = "study.record_"  # how their names start
_RATIO_PER_UNIT = {"ratio": 1.0, "percent": 0.01}
_SYNTHETIC_PER_CHOSEN = 2  # records, so that the selection has some to choose from
_COV_DECIMALS = 4  # of a surrogate's own COV, which heads a column

# Bounds on the settings, which catch a slip before hours of analyses
_MIN_RECORDS = 2  # the fewest that have a scatter
_MAX_RECORDS = 1000
_MAX_SPECTRUM_DISPERSION = 2
_MAX_ADDED_INCHES = 48


def shear_wall(
    *,
    archetypes: Sequence[Any],
    only: Sequence[int] | None,
    categories: Mapping[str, Any],
    building: Mapping[str, Any],
    records: str | None,
    regenerate: bool,
    table: str | None,
    count: int,
    spectrum_dispersion: float,
    element: str,
    store: str,
    capacity: str | None,
    capacity_unit: str,
    capacity_inputs: Mapping[str, Any] | None,
    hoops: str,
    load: Callable[[str], Any],
    error_mean: float,
    error_covs: Sequence[float],
    modelling_factor: float,
    target_pf: float,
    most_added: int,
    seed: int,
    device: str,
    record_unit: str | None = None,
    record_dt: float | None = None,
    record_columns: Sequence[int | str] | int | str | None = None,
    record_resample: bool = False,
    record_subfolders: bool = False,
    record_skip: Sequence[str] | str | None = None,
    record_horizontal: Sequence[str] | str | None = None,
) -> Findings:
    """The study of conf/study/shear_wall.yaml, whose keys are the arguments.

    Args:
        archetypes: Groups of buildings, each with a category, storeys and aspect ratios.
        only: The numbers of the archetypes to study. None studies them all.
        categories: The design spectral accelerations of each seismic design category.
        building: What all the buildings share.
        records: A folder of ground motions to run the walls through.
        regenerate: Whether to run OpenSees even if a table has these walls.
        table: The drifts.csv of an earlier run, in place of the shipped one.
        count: How many records shake each wall.
        spectrum_dispersion: The standard deviation of their ln Sa about the design spectrum.
        element: The wall element, "MVLEM" or "SFI_MVLEM".
        store: The file that keeps the solver's calls.
        capacity: The path of a surrogate of drift capacity. None gives ACI 318-19's equation.
        capacity_unit: What the surrogate gives: "ratio" or "percent".
        capacity_inputs: Expressions of `lambda_b` and `shear_stress`, for inputs of other names.
        hoops: The category for the surrogate's categorical input.
        load: Loads a surrogate from its path.
        error_mean: The mean of observed over predicted capacity. A surrogate's own replaces it.
        error_covs: The COVs of that error to compare. A surrogate adds its own.
        modelling_factor: The demand's total COV over its record-to-record COV.
        target_pf: The greatest pf that a wall may have.
        most_added: How many inches of thickness a redesign may add.
        seed: Of the sampling, and of synthetic records.
        device: Where the reliability method runs.
        record_unit: The unit of record files that state none. Without it they are taken as g.
        record_dt: The time step in s of files that give none.
        record_columns: The accelerations of files with several columns, by label or number.
        record_resample: Whether to interpolate records with uneven time steps.
        record_subfolders: Whether to search the folders inside one that has records of its own.
        record_skip: Files and folders to leave out, by name or pattern.
        record_horizontal: Files to use although they seem to be vertical components.
    """
    import pandas as pd

    chosen = parse_archetypes(archetypes, categories, building, only)
    element = choice("study.element", element, (name.lower() for name in ELEMENTS)).upper()
    count = whole("study.count", count, _MIN_RECORDS, _MAX_RECORDS)
    dispersion = number(
        "study.spectrum_dispersion", spectrum_dispersion, 0, _MAX_SPECTRUM_DISPERSION
    )

    given_covs = error_covs if isinstance(error_covs, list) else [error_covs]
    covs = {number("study.error_covs", cov, 0, 1) for cov in given_covs}
    capacity_model = Capacity()
    if capacity is not None:
        with located("study.capacity"):
            unit = choice("study.capacity_unit", capacity_unit, _RATIO_PER_UNIT)
            surrogate = load(str(capacity))
            capacity_model = Capacity(surrogate, capacity_inputs, hoops, _RATIO_PER_UNIT[unit])
            own_error = surrogate.error.parameters
        error_mean = own_error["mean"]
        covs.add(round(own_error["cov"], _COV_DECIMALS))
    if not covs:
        raise InputError("study.error_covs is empty.")
    assess = Assessment(
        target_pf=number("study.target_pf", target_pf, 0, 1),
        modelling_factor=number("study.modelling_factor", modelling_factor, above=0),
        error_mean=number("study.error_mean", error_mean, above=0),
        error_covs=sorted(covs),
        capacity=capacity_model,
        method=partial(auto, seed=seed, device=device),
    )

    record_options = checked_options(
        unit=record_unit,
        dt=record_dt,
        columns=record_columns,
        resample=record_resample,
        subfolders=record_subfolders,
        skip=record_skip,
        horizontal=record_horizontal,
        prefix=_RECORD_OPTIONS,
    )
    if records is None and record_options != checked_options(prefix=_RECORD_OPTIONS):
        raise InputError(f"the options {_RECORD_OPTIONS}* need a folder in study.records.")
    folder = None if records is None else read_folder(Path(str(records)), record_options)
    if folder is not None:
        # The analyses may take hours, so this is said before them as well as in the findings.
        for note in record_notes(folder):
            log.info("%s", note)

    def start_shaking() -> Shaking:
        if folder is None:
            candidates = synthetic_records(_SYNTHETIC_PER_CHOSEN * count, seed)
        else:
            candidates = records_in(folder)
        return Shaking(candidates, count, dispersion, element, Path(store))

    code_walls = {archetype: _design(archetype, FIRST_THICKNESS) for archetype in chosen}
    must_run_solver = flag("study.regenerate", regenerate) or records is not None
    earlier_runs = None if must_run_solver else Path(str(table or SHIPPED))
    drifts = DriftTable(element, count, dispersion)
    drifts.use(earlier_runs, list(code_walls.values()), start_shaking)

    most_added = whole("study.most_added", most_added, 0, _MAX_ADDED_INCHES)
    rounds = _redesign(code_walls, drifts, assess, most_added)
    code_results = rounds[0]
    all_results = pd.concat(rounds, ignore_index=True)
    tables = {
        "results": code_results,
        "required_thickness": thickness_table(code_results, all_results, assess.target_pf),
        "redesigns": all_results,
        "walls": walls_table(code_walls),
        "checks": checks_table(code_walls),
        "drifts": versioned(drifts.to_frame()),
    }
    source = f"Drifts are from {_source_of(drifts, table, records)}, with {element} elements."
    findings = wall_findings(tables, assess.target_pf, source, capacity)
    if folder is not None:
        add_record_findings(findings, folder)
    return findings


def _design(archetype: Archetype, least_thickness: int) -> Wall:
    """The thinnest wall that meets the code, from `least_thickness` inches up."""
    with located(f"archetype {archetype.number}"):
        return design_wall(archetype.building, least_thickness)


def _redesign(
    code_walls: Mapping[Archetype, Wall], drifts: DriftTable, assess: Assessment, most_added: int
) -> list["DataFrame"]:
    """Assess the code designs, and then add an inch to every wall that has yet to meet the target.

    A wall drops out when it meets the target under every model error, when it has grown by
    `most_added` inches, or when the table of drifts has no runs for its next thickness.

    Returns:
        The results of each round. The first is of the code designs.
    """
    rounds = []
    cases = _cases_with_drifts(code_walls, drifts)
    while cases:
        results = assess(cases)
        rounds.append(results)
        failing = set(results["archetype"][results["pf"] > assess.target_pf])
        thicker_walls = {}
        for case in cases:
            archetype = case.archetype
            may_grow = case.wall.thickness < code_walls[archetype].thickness + most_added
            if archetype.number in failing and may_grow:
                thicker_walls[archetype] = _design(archetype, int(case.wall.thickness) + 1)
        cases = _cases_with_drifts(thicker_walls, drifts)
    return rounds


def _cases_with_drifts(walls: Mapping[Archetype, Wall], drifts: DriftTable) -> list[Case]:
    """Each wall with its drifts. One whose drifts cannot be had is left out."""
    cases = []
    for archetype, wall in walls.items():
        found = drifts(archetype.number, wall)
        if found is not None:
            cases.append(Case(archetype, wall, found))
    return cases


def _source_of(drifts: DriftTable, table: str | None, records: str | None) -> str:
    """Where the drifts are from, in words."""
    if drifts.shaking and records:
        return f"runs under the records in {records}"
    if drifts.shaking:
        return "runs under a SYNTHETIC suite of records, none of them recorded"
    if table:
        return f"the table {table}"
    return "the shipped table of runs under the FEMA P695 far-field records"
