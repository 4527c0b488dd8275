"""One record file, as databases write it and people save it."""

import contextlib
import random

import numpy as np
import pytest

from reliability.errors import InputError
from reliability.structures.ground_motion.records import read_record
from tests.fuzzing import mutated
from tests.structures.record_files import (
    DISPLACEMENT,
    PER_G,
    TIMES,
    VELOCITY,
    A,
    across,
    at2,
    columns,
    esm,
    is_the_motion,
    motion,
    with_warnings,
)

GAL = A * 980.665
SI = A * 9.80665
B = motion(1)
ROWS = np.arange(600)


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", **options):
        (tmp_path / "r.txt").write_bytes(text.encode(encoding))
        return with_warnings(read_record, tmp_path / "r.txt", **options)

    return read_text


def with_line(text, number, line):
    """A text with one line, counted from 1, replaced. None removes it."""
    lines = text.split("\n")
    lines[number - 1 : number] = [] if line is None else [line]
    return "\n".join(lines)


CLEAN = {
    "at2": at2(),
    "old at2": at2(count="  600    0.0100    NPTS, DT", component="230 (CDMG STATION 9)"),
    "at2 with filter": at2(kind="ACCELERATION TIME HISTORY IN UNITS OF G. FILTER POINTS: HP=.1 Hz"),
    "at2 with peaks": at2(kind="ACCELERATION IN UNITS OF G,  PGA= .25 G, PGV= 39.8 CM/SEC"),
    "at2 in gal": at2(GAL, kind="ACCELERATION TIME HISTORY IN UNITS OF CM/SEC/SEC"),
    "at2 with a number as title": with_line(at2(), 2, "1994"),
    "minus signs touch": at2(form="{:14.7E}"),
    "all fields touch": at2(form="{:.7E}"),
    "D exponents": at2().replace("E-", "D-").replace("E+", "D+"),
    "short last line": at2(per_line=7),
    "two a line": at2(per_line=2),
    "at2 with commas": at2(form="{:.7E},"),
    "at2 header over columns": columns("NPTS= 600, DT= .01 SEC", A, delimiter=" "),
    "esm": esm(),
    "esm in m/s2": esm(SI, unit="m/s^2"),
    "esm at a station like a unit": esm(station="GAL"),
    "itaca": "SAMPLING_INTERVAL_S: 0.01\nNDATA: 600\nCOMPONENT: NS\nUNITS: cm/s^2\n"
    + across(GAL, "{:14.7E}"),
    "no header": columns("", A, delimiter="\t"),
    "title with a date": columns("1994 01 17 Northridge\ntime acc", A, delimiter=" "),
    "title of two words": columns("Acceleration record", A, delimiter=" "),
    "title with a unit": columns("Acceleration (gal)", GAL, delimiter="\t"),
    "title with a year": columns("1940 El Centro", A, delimiter=" "),
    "decimal commas and spaces": columns("t a", A, delimiter="  ", decimal=","),
    "decimal commas and tabs": columns("Zeit\tBeschleunigung", A, delimiter="\t", decimal=","),
    "quoted decimal commas": columns('"t","a"', A, decimal=",", form='"{:.7g}"'),
    "one column, decimal commas": columns("dt = 0,01 s", A, decimal=",", times=None),
    "one column, with a rate": columns("Sampling rate: 100 Hz\nacc (gal)", GAL, times=None),
    "count and step alone": columns("600 0.01", A, times=None),
    "unit row": columns("Time;Acc\ns;cm/s²", GAL, delimiter=";", decimal=","),
    "unit row in brackets": columns("Time Acc\n[s] [m/s^2]\n---- ----", SI, delimiter=" "),
    "labels of several words": columns("# Time (s) Ground acceleration (gal)", GAL, delimiter=" "),
    "milliseconds": columns("time (ms),acc", A, times=10 * ROWS),
    "late start": columns("time,acc", A, times=TIMES + 20),
    "row numbers": columns(",time,acc", TIMES, A, times=ROWS),
    "step numbers": columns("dt: 0.01\nstep,acc", A, times=ROWS + 1),
    "time last": columns("acc,time", TIMES, times=A),
    "key and value cells": columns("Station,Gal\nUnits,gal\nComponent,NS", GAL),
    "peak shows the unit": columns("PGA = 2.452 m/s2", SI),
    "peak in another unit": columns("PGA = 0.25 g\ntime,acc (cm/s2)", GAL),
    "peak of values in g": columns("Peak (cm/s2): 245.2", A),
    "converted": columns("Converted from cm/s2 to g", A),
    "gravity as a constant": columns("Acceleration in g, with g = 9.81 m/s2", A),
    "soil velocity": columns("Shear wave velocity in top 30 m: 300 m/s", A),
    "matched to a spectrum": columns("Spectrum-compatible record", A),
    "a state in Brazil": columns("Station: Montes Claros (MG)", A),
    "a town in Brazil": columns("Montes Claros (MG) earthquake", A),
}


@pytest.mark.parametrize("case", CLEAN)
def test_a_layout_gives_the_motion_and_no_warning(case, read):
    record, warned = read(CLEAN[case])
    assert is_the_motion(record) and not warned


NOTED = {
    "closing line": (at2() + "--- end of record ---\n", "line 125 on ('--- end of record ---')"),
    "closing statistics": (columns("time,acc", A) + "Max,0.25\n", "line 602"),
    "padding": (at2(np.pad(A, (0, 2)), per_line=7), "zeros"),
    "velocity": (
        columns("Time [s],Acceleration [g],Velocity [m/s]", A, VELOCITY / 100),
        "column 3 ('Velocity [m/s]') was passed over",
    ),
    "acceleration last": (columns("t,disp,vel,acc", DISPLACEMENT, VELOCITY, A), "column 2"),
    "by units alone": (columns("s,cm,cm/s,cm/s2", DISPLACEMENT, VELOCITY, GAL), "column 3"),
    "initials": (columns("t a v d", A, VELOCITY, DISPLACEMENT, delimiter=" "), "column 4"),
    "two units": (columns("time,acc (g),acc (m/s2)", A, SI), "column 3"),
    "vertical beside": (columns("time,UD,NS", B, A), "'UD') was passed over, since it is a vert"),
    "remarks": (columns("time,acc,remark", A).replace("\n0.05,", ",start\n0.05,"), "line 6"),
    "vertical alone": (at2(component="UP"), "this is a vertical component"),
}


@pytest.mark.parametrize("case", NOTED)
def test_what_is_passed_over_is_said(case, read):
    text, said = NOTED[case]
    record, warned = read(text)
    assert is_the_motion(record) and said in warned


SPELLINGS = {
    "g": ["g", "G", "g's"],
    "%g": ["%g", "% g", "percent of g"],
    "mg": ["mg", "milli-g"],
    "m/s2": ["m/s2", "m/s²", "m/s^2", "m/s/s", "m s-2", "m·s⁻²", "M/SEC**2", "metres per s2"],
    "cm/s2": ["cm/s2", "gal", "Gal", "gals", "cm/sec/sec", "cm/sec2", "cm / s^2", "cm/s/s"],
    "mm/s2": ["mm/s²", "mm/sec^2"],
    "in/s2": ["in/s²", "in./sec2", "inches/s/s"],
    "ft/s2": ["ft/s²", "feet per second squared"],
}
PLACES = [
    "Time (s),Acceleration ({})",
    "time [s],acc [{}]",
    "time_s,acc_{}",
    "time,acc\ns,{}",
    "# Units: {}\n# Recorded on rock\ntime,acc",
    "Acceleration in {}\n\ntime,acc",
    "Invented record ({})",
    "ACCELERATION TIME SERIES IN UNITS OF {}",
]


@pytest.mark.parametrize("unit", SPELLINGS)
def test_a_unit_in_any_spelling_and_place(unit, read):
    for spelling in SPELLINGS[unit]:
        for place in PLACES:
            header = place.format(spelling)
            record, warned = read(columns(header, A * PER_G[unit]))
            assert is_the_motion(record) and not warned, header


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding, read):
    text = columns("Durée (s);Accélération (m/s²)", SI, delimiter=";", decimal=",")
    assert is_the_motion(read(text.replace("\n", "\r\n"), encoding)[0])


PLAIN = columns("time,acc", A)
SETTLED = {
    "too strong for g": (columns("", GAL), r"line \d+: .* 245.* Set unit", {"unit": "gal"}),
    "unknown unit": (columns("Units: counts", GAL), "line 1 .* Set unit", {"unit": "gal"}),
    "unit with a factor": (columns("t,a (0.01 g)", 100 * A), "line 1 .* Set unit", {"unit": "%g"}),
    "factor in a title": (columns("Units: g/1000", 1e3 * A), "line 1 .* Set unit", {"unit": "mg"}),
    "unit of velocity": (columns("t,acc (m/s)", SI), "line 1 .* Set unit", {"unit": "m/s²"}),
    "two units": (columns("Units: gal\nt,a (g)", A), "line 2 .* line 1 .* Set unit", {"unit": "g"}),
    "peak of no help": (columns("PGA: 245 gal", SI), "line 1 .* Set unit", {"unit": "m/s2"}),
    "no step": (columns("", A, times=None), "set dt", {"dt": 0.01}),
    "no labels": (columns("", A, VELOCITY, DISPLACEMENT), "line 1: .* columns", {"columns": 2}),
    "two sensors": (columns("t,acc1,acc2", B, A), "line 2: .* columns", {"columns": ["acc2"]}),
    "two horizontals": (columns("t,NS (g),EW (g)", B, A), "columns=2", {"columns": "ew"}),
    "across": (across(A), "line 1: .* across", {"columns": "across", "dt": 0.01}),
    "across, ragged": ("DT=.01\n" + across(A, per_line=7), "=across", {"columns": "across"}),
}


@pytest.mark.parametrize("case", SETTLED)
def test_a_doubt_stops_and_the_option_that_it_names_settles_it(case, read):
    text, message, options = SETTLED[case]
    with pytest.raises(InputError, match=f"r.txt: .*{message}"):
        read(text)
    assert is_the_motion(read(text, **options)[0])


REFUSED = {
    "cut short": (at2(A[:595]), "line 4 .* 600 values, but 595 follow", {}),
    "too long": (at2(np.tile(A, 2)), "line 4 .* 600 values, but 1200 follow", {}),
    "esm cut short": (with_line(esm(), 100, None), "line 10 .* 599 follow", {}),
    "overflow": (with_line(at2(), 9, " .1 ******** .1 .1 .1"), r"line 9: '\*+' is not", {}),
    "gap": (with_line(PLAIN, 50, "0.48,NaN"), "line 50: 'NaN'", {}),
    "empty cell": (with_line(PLAIN, 50, "0.48,"), "line 50", {}),
    "gap in the first row": (with_line(PLAIN, 2, "0.00,NaN"), "line 2: 'NaN'", {}),
    "no first time": (with_line(PLAIN, 2, "#N/A,0.0"), "line 2: '#N/A'", {}),
    "first time in words": (with_line(PLAIN, 2, "about 0.00,0.0"), "line 2: 'about", {}),
    "gap in the last row": (with_line(PLAIN, 601, "5.99,#N/A"), "line 601", {}),
    "gap in one column": (with_line(columns("dt=0.01", A, times=None), 50, ""), "line 50", {}),
    "missing code": (with_line(columns("t,a (gal)", GAL), 50, "0.48,-999"), "line 50: -999", {}),
    "second table": (PLAIN + PLAIN, "line 602: 'time'", {}),
    "repeated row": (with_line(PLAIN, 50, "0.47,0.1"), "line 50: .* rise", {"resample": True}),
    "lost row": (with_line(PLAIN, 50, None), "line 50: .* resample=true", {}),
    "unit against option": (at2(), "line 3 .* as g, but unit is cm/s2", {"unit": "gal"}),
    "step against option": (at2(), "line 4 .* 0.01 s, but dt gives 0.02", {"dt": 0.02}),
    "step against times": (columns("dt = 0.02", A), "0.01 s, but line 1", {}),
    "mislabelled": (columns("t,a (g)", GAL), "line .* 245.* g, which no earthquake", {}),
    "all zero": (columns("", 0 * A), "no earthquake", {}),
    "velocity": (at2(kind="VELOCITY TIME SERIES IN UNITS OF CM/S"), "holds velocity", {}),
    "velocity column": (columns("time,vel (m/s)", VELOCITY / 100), "holds velocity", {}),
    "velocity by unit": (columns("Units: m/s", VELOCITY / 100), "m/s", {}),
    "velocity by title": (columns("Ground velocity (m/s)", VELOCITY / 100), "velocity", {}),
    "velocity chosen": (columns("t,acc,vel", A, VELOCITY), "columns has '3'", {"columns": 3}),
    "spectrum": (columns("Period (s),Sa (g)", abs(A)), "a spectrum", {}),
    "esm spectrum": (esm(kind="ACCELERATION RESPONSE SPECTRUM"), "a spectrum", {}),
    "no such unit": (PLAIN, "unit must be one of g, ", {"unit": "m/s"}),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_damaged_or_wrong_file_is_refused(case, read):
    text, message, options = REFUSED[case]
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_odd_values_are_read_with_a_warning(read):
    assert "If it is in m/s2, set unit" in read(columns("", SI))[1]
    assert "0.000255 g. Check the unit" in read(columns("t,a (gal)", A))[1]
    assert "never change sign" in read(columns("", abs(A)))[1]


def test_uneven_steps_are_interpolated_when_asked(read):
    # Points added on the straight lines between samples leave the motion as it was.
    times = np.sort([*TIMES, 0.504, 1.237, 3.001])
    text = columns("", np.interp(times, TIMES, A), times=times)
    record, warned = read(text, resample=True)
    assert is_the_motion(record) and "resampled at 0.01 s" in warned


def test_rounded_times_are_even_but_a_change_of_rate_is_not(read):
    record, _ = read(columns("", A, times=(ROWS / 256).round(3)))
    assert record.dt == pytest.approx(1 / 256, rel=2e-4)
    with pytest.raises(InputError, match="not constant"):
        read(columns("", A, times=np.cumsum(np.where(ROWS < 300, 0.01, 0.0104))))


def decorated(rng):
    """The motion in random columns and dress, and whether the file says enough to be read."""
    unit = rng.choice(list(PER_G))
    spelling = rng.choice(SPELLINGS[unit])
    delimiter = rng.choice([",", ", ", ";", "\t", "   ", "|"])
    decimal = "." if "," in delimiter else rng.choice(".,")
    extras = [("Velocity", "cm/s", VELOCITY), ("Disp", "cm", DISPLACEMENT)]
    series = [(rng.choice(["Acceleration", "acc", "Acc NS"]), spelling, A * PER_G[unit])]
    series += rng.sample(extras, rng.randrange(3))
    rng.shuffle(series)
    titles = rng.sample(["Invented, 1/1/2000", "Station: Upland", "PGA = 0.25 g", "Mw 6.5", ""], 2)
    if rng.random() < 0.8:
        series.insert(0, rng.choice([("Time", "s", TIMES), ("time", "ms", 1000 * TIMES)]))
    else:
        titles.append(rng.choice(["DT= .0100 SEC", "Time step (s): 0.01", "Sample rate = 100"]))
    names, units, values = zip(*series, strict=True)

    style = rng.choice(["brackets", "unit row", "title", "no labels"])
    if style in ("title", "no labels"):
        titles.insert(rng.randrange(3), f"Units: {spelling}")
    labels = {
        "brackets": [[f"{name} [{unit}]" for name, unit in zip(names, units, strict=True)]],
        "unit row": [names, units],
        "title": [names],
        "no labels": [],
    }[style]
    comment = rng.choice(["", "# ", "% "])
    header = [comment + line for line in [*titles, *map(delimiter.join, labels)]]
    form = rng.choice(["{:.8g}", "{:.7E}", "{:+.8f}", '"{:.8f}"'])
    text = columns(
        "\n".join(header), *values, delimiter=delimiter, decimal=decimal, times=None, form=form
    )
    text += rng.choice(["", "\n\n", "END\n", "*** end of data ***\n\x1a"])
    text = text.replace("\n", rng.choice(["\n", "\r\n", "\r", "\n\n", delimiter + "\n"]))
    has_bare_milliseconds = "ms" in units and style in ("title", "no labels")
    has_bare_extras = style == "no labels" and {"Velocity", "Disp"} & set(names)
    return text, not (has_bare_milliseconds or has_bare_extras)


def test_a_decorated_record_gives_the_same_motion_or_a_refusal(read):
    for seed in range(300):
        rng = random.Random(seed)
        text, says_enough = decorated(rng)
        try:
            record, _ = read(text, rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        except InputError as error:
            assert not says_enough, (seed, text[:300], error)
        else:
            assert is_the_motion(record), (seed, text[:300])


def test_a_mangled_file_is_read_or_refused_and_never_crashes(read):
    rng = random.Random(0)
    few = A[100:110]
    samples = [
        esm(980 * few),
        columns("t (s);NS (g);UD", few, few, delimiter=";", times=TIMES[:10]),
    ]
    for _ in range(500):
        with contextlib.suppress(InputError):
            read(mutated(rng.choice(samples), rng), resample=True)


@pytest.mark.parametrize(
    "head",
    [
        "Original DT= 0.02, resampled to DT= 0.01",
        "Sampling rate: 50 Hz\nDT= 0.01",
        "Original time step: 0.02 s\nResampled to 100 Hz",
    ],
)
def test_two_steps_in_a_header_need_the_option(read, head):
    text = f"{head}\n" + "\n".join(f"{value:.7e}" for value in A)
    with pytest.raises(InputError, match=r"time step is in doubt.*Set dt"):
        read(text)
    assert is_the_motion(read(text, dt=0.01)[0])


@pytest.mark.parametrize(
    ("head", "warning"),
    [("Scale factor = 2.5", "was not applied"), ("Units: g\nPGA = 0.8 g", "a peak of 0.8 g")],
)
def test_a_header_that_casts_doubt_on_the_scale(read, head, warning):
    record, warnings = read(f"{head}\nDT= 0.01\n" + "\n".join(f"{value:.7e}" for value in A))
    assert is_the_motion(record) and warning in str(warnings)
