"""An invented ground motion, and the files that databases and people would write it in."""

import warnings

import numpy as np

from reliability.errors import InputWarning

DT = 0.01
TIMES = DT * np.arange(600)
# How many of each unit make one g, from g = 9.80665 m/s² and 1 in. = 25.4 mm.
PER_G = {
    "g": 1,
    "%g": 100,
    "mg": 1000,
    "m/s2": 9.80665,
    "cm/s2": 980.665,
    "mm/s2": 9806.65,
    "in/s2": 386.08858,
    "ft/s2": 32.174049,
}


def motion(seed=0):
    """600 accelerations in g, with a peak of 0.25."""
    noise = np.convolve(np.random.default_rng(seed).normal(size=600), np.hanning(9), "same")
    shaking = noise * TIMES * np.exp(-TIMES)
    return 0.25 * shaking / np.abs(shaking).max()


A = motion()
VELOCITY = np.cumsum(A) * DT * 980.665
DISPLACEMENT = np.cumsum(VELOCITY) * DT


def across(values, form="{:15.7E}", per_line=5):
    rows = [values[start : start + per_line] for start in range(0, len(values), per_line)]
    return "".join("".join(map(form.format, row)) + "\n" for row in rows)


def at2(
    values=A,
    component="090",
    station="Test Site",
    kind="ACCELERATION TIME SERIES IN UNITS OF G",
    count="NPTS=    600, DT=   .0100 SEC,",
    **layout,
):
    title = f"Invented-01, 1/1/2000, {station}, {component}"
    header = f"PEER NGA STRONG MOTION DATABASE RECORD\n{title}\n{kind}\n{count}\n"
    return header + across(values, **layout)


def esm(values=A * 980.665, stream="HNE", unit="cm/s^2", kind="ACCELERATION", station="TST"):
    header = f"""EVENT_NAME: INVENTED
EVENT_DATE_YYYYMMDD: 20000101
EVENT_DEPTH_KM: 8.1
MAGNITUDE_L:
STATION_CODE: {station}
STATION_NAME: Monte Alto, {station}
VS30_M/S: 670
SITE_CLASSIFICATION_EC8: B (inferred from topography)
SAMPLING_INTERVAL_S: 0.010000
NDATA: {len(values)}
DURATION_S: 6.000
STREAM: {stream}
UNITS: {unit}
INSTRUMENT: sensor = 2 g | digitizer = 24 bit
FULL_SCALE_G: 2
PGA_CM/S^2: 245.166250
TIME_PGA_S: 1.350000
HEADER_FORMAT: DYNA 1.2
DATA_TYPE: {kind}
DATA_CITATION: Invented (2000). Accelerometric archive, version 1, 2
USER5:
"""
    return header + across(values, "{:.6f}", 1)


def columns(header, *series, delimiter=",", decimal=".", times=TIMES, form="{:.7g}"):
    rows = zip(*([] if times is None else [times]), *series, strict=True)
    lines = [delimiter.join(form.format(v).replace(".", decimal) for v in row) for row in rows]
    return "\n".join([header, *lines] if header else lines) + "\n"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")
    return folder


def with_warnings(read, *arguments, **options):
    """What `read` returns, and all that it warned of as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", InputWarning)
        result = read(*arguments, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def is_the_motion(record, expected=A):
    same_size = record.dt == DT and record.acceleration.shape == expected.shape
    return same_size and np.allclose(record.acceleration, expected, rtol=0, atol=1e-6)
