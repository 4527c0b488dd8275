"""Folders of records as they are downloaded, and the vertical components in them."""

import pytest

from reliability.errors import InputError
from reliability.structures.ground_motion.records import read_records
from tests.structures.record_files import (
    VELOCITY,
    A,
    at2,
    columns,
    esm,
    is_the_motion,
    motion,
    with_warnings,
    write,
)

B = motion(1)
C = motion(2)
PEER = {
    "RSN1_TEST_SIT000.AT2": at2(A, "0"),
    "RSN1_TEST_SIT090.at2": at2(B, "90"),
    "RSN1_TEST_SIT-UP.AT2": at2(C, "UP"),
    "RSN1_TEST_SIT000.VT2": at2(VELOCITY, kind="VELOCITY TIME SERIES IN UNITS OF CM/S"),
    "RSN1_TEST_SIT000.dt2": at2(VELOCITY, kind="DISPLACEMENT TIME SERIES IN UNITS OF CM"),
    "_SearchResults.csv": "Result ID,Filename\n1,RSN1_TEST_SIT000.AT2\n" + columns("T,pSa", abs(A)),
    "_readME.txt": "Records were downloaded on 1 January 2000.\n1. Unpack them.\n",
    "list.csv": "name,Mw,R\n" + "".join(f"record {n},6.{n},1{n}\n" for n in range(10)),
    "map.pdf": "%PDF",
}


@pytest.fixture
def read(tmp_path):
    def read_files(files, **options):
        records, warned = with_warnings(read_records, write(tmp_path, files), **options)
        return {record.name: record for record in records}, warned

    return read_files


@pytest.mark.parametrize("inner", ["", "PEERNGARecords_Unscaled/", "a/b/"])
def test_a_peer_download(inner, read):
    hidden = {"__MACOSX/x.AT2": "", inner + "._RSN1_TEST_SIT000.AT2": "\0"}
    records, warned = read({inner + name: text for name, text in PEER.items()} | hidden)
    assert list(records) == ["RSN1_TEST_SIT000", "RSN1_TEST_SIT090"]
    assert all(map(is_the_motion, records.values(), [A, B]))
    assert all(name in warned for name in list(PEER)[2:])
    assert "SIT-UP.AT2: passed over, since it is a vertical component" in warned


def test_an_esm_download(read):
    kinds = {
        "ACC": ("ACCELERATION", "cm/s^2"),
        "VEL": ("VELOCITY", "cm/s"),
        "DIS": ("DISPLACEMENT", "cm"),
        "SA": ("ACCELERATION RESPONSE SPECTRUM", "cm/s^2"),
        "SD": ("DISPLACEMENT RESPONSE SPECTRUM", "cm"),
        "PSV": ("PSEUDO-VELOCITY RESPONSE SPECTRUM", "cm/s"),
    }
    files = {
        f"XX.UP..{stream}.D.TEST.{code}.ASC": esm(980.665 * values, stream, unit, kind, "UP")
        for stream, values in {"HNE": A, "HNN": B, "HNZ": C}.items()
        for code, (kind, unit) in kinds.items()
    }
    records, warned = read(files)
    assert list(records) == ["XX.UP..HNE.D.TEST.ACC", "XX.UP..HNN.D.TEST.ACC"]
    assert all(map(is_the_motion, records.values(), [A, B]))
    assert all(word in warned for word in ["vertical", "velocity", "displacement", "spectrum"])


@pytest.mark.parametrize(
    "labels",
    [
        "Time,NS,EW,UD",
        "t,N-S (g),E-W,U-D",
        "time,ax,ay,az",
        "time,AccX,AccY,AccZ",
        "T,L,T,V",
        "time,000,090,UP",
        "time,HNE,HNN,HNZ",
        "time,H1 [g],H2 [g],Vertical [g]",
        "time,acc,acc,acc\n,North,East,Up\ns,g,g,g",
    ],
)
def test_three_components_side_by_side(labels, read):
    records, warned = read({"quake.csv": columns(labels, A, B, C)})
    assert len(records) == 2 and all(map(is_the_motion, records.values(), [A, B]))
    assert "column 4" in warned and "vertical" in warned


@pytest.mark.parametrize(
    "text",
    [
        *(at2(component=name) for name in ["UP", "DWN", "Down", "V", "Z", "UD", "U-D", "HNZ"]),
        *(at2(component=name) for name in ["VER", "VRT", "V1", "UP (CDMG STATION 942)"]),
        esm(stream="HGZ"),
        columns("Component: vertical", A),
        columns("Dir.   U-D", A),
        columns("Invented earthquake, vertical component", A),
        columns("time,vertical acceleration (g)", A),
    ],
    ids=range(17),
)
def test_a_vertical_component_by_its_header(text, read):
    records, warned = read({"one.txt": text, "other.txt": at2(B)})
    assert list(records) == ["other"] and "one.txt: passed over, since it is a vertical" in warned


def test_a_vertical_component_by_its_name(read):
    vertical = "A-UP B_up CPMDWN TCU065-V TCU068V D_Z E.UD F_U-D XX.G..HNZ.D H_VER vertical_I"
    vertical += " J_UP_scaled SITUP K_Z_100"
    horizontal = "GALLUP DENVER SANTACRUZ UP_090 UP.HNE V_Hospital Upland kobe_v2 SIT090 K_N_100"
    horizontal += " Vancouver_Z_NS RSN9_UP_VER270"
    names = [*vertical.split(), *horizontal.split()]
    records, _ = read({f"{name}.txt": columns("", A) for name in names})
    assert set(records) == set(horizontal.split())


@pytest.mark.parametrize("station", ["Up", "Gallup", "Vertical Array", "Z", "Down Town"])
def test_a_station_is_not_a_component(station, read):
    records, warned = read({"RSN1_GALLUP.AT2": at2(station=station)})
    assert len(records) == 1 and not warned


def test_a_name_against_its_header_stops(read):
    files = {"SIT-V.AT2": at2(), "other.AT2": at2(B)}
    with pytest.raises(InputError, match="SIT-V.AT2: .* line 2 .* horizontal .* skip"):
        read(files)
    assert len(read(files, horizontal="*-v.at2")[0]) == 2
    assert len(read(files, skip=["SIT-V"])[0]) == 1


def test_a_damaged_record_stops_the_folder(read):
    for damaged in [at2(A[:300]), "", "<html>Please sign in</html>"]:
        with pytest.raises(InputError, match="bad.AT2: .* skip"):
            read({"bad.AT2": damaged, "good.AT2": at2()})


def test_bare_velocities_are_known_by_their_name(read):
    records, warned = read({"kobe_acc.txt": columns("", A), "kobe_vel.txt": columns("", B)})
    assert list(records) == ["kobe_acc"] and "kobe_vel.txt: passed over" in warned


def test_folders_beside_records_are_searched_only_when_asked(read):
    files = {"a.AT2": at2(), "more/a.AT2": at2(), "more/b.AT2": at2(B), "other/b.AT2": at2(C)}
    records, warned = read(files)
    assert list(records) == ["a"] and "more, other: passed over" in warned
    records, warned = read(files, subfolders=True)
    assert len(records) == 3 and all(map(is_the_motion, records.values(), [A, B, C]))
    assert "more/a.AT2: passed over, since it repeats a.AT2" in warned


def test_a_folder_without_a_horizontal_record_says_what_it_has(read):
    with pytest.raises(InputError, match="no horizontal record.* vertical.* Unpack"):
        read({"a.AT2": at2(component="UP"), "records.zip": "PK"})
