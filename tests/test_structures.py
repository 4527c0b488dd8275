"""Mechanics against hand calculation."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch

import reliability as rel
from reliability.structures.ground_motion.records import read_record
from reliability.structures.ground_motion.spectra import response_spectra
from reliability.structures.ground_motion.suite import select_and_scale, synthetic_records
from reliability.structures.infilled_frame.strut import equivalent_strut
from reliability.structures.rammed_earth.seismic import levy_coefficients
from reliability.structures.shear_wall import design, detailing, lateral
from reliability.structures.shear_wall.building import Building
from reliability.structures.shear_wall.section import Section
from tests.support import array

FOUR_STOREYS = Building(4, 3.0, 1.0, 0.6)


def test_levys_series_gives_the_textbook_table(device):
    height = torch.tensor([0.5, 1, 1.2, 2], dtype=torch.float64, device=device)
    across, along = levy_coefficients(torch.ones_like(height), height)
    assert array(across) == pytest.approx([0.0116, 0.0479, 0.0627, 0.1017], abs=6e-5)
    assert array(along) == pytest.approx([0.0254, 0.0479, 0.0501, 0.0464], abs=6e-5)


def test_what_leads_in_the_external_walls():
    grid = {
        "thickness": 0.3,
        "fc_mean": 2,
        "span": 5,
        "storeys": 2,
        "snow": 3,
        "wind": 0.7,
        "overturning": [0, 1],
    }
    problem = rel.load_problem("earth_external").replace(design=grid)
    crushing, rocking = (
        dict(zip(problem.variables, row, strict=True)) for row in rel.form(problem).gamma.tolist()
    )
    assert sorted(crushing, key=lambda name: -abs(crushing[name]))[:2] == ["fc", "humidity"]
    assert (
        rocking["wind_speed"] > 0.95
        and rocking["density"] < 0
        and rocking["dead"] < 0
        and abs(rocking["fc"]) < 0.05
    )


def test_a_struts_strength():
    panel = {
        "span": 6.7,
        "length": 6.1,
        "height": 2.3,
        "thickness": 0.3,
        "openings": 3.2,
        "beam_rigidity": 30_000.0,
        "modulus": 7.15e6,
        "compressive": 13e3,
    }
    strut = equivalent_strut(**panel, shear=1e6)
    # By hand: θ = 24.95°, λL = 6.7·(7.15e6·0.3·0.765 / (4·30000·6.1))^¼ = 8.198, D = 6.519.
    width, reduction = 0.175 * 6.519 * 8.198**-0.4, 0.6 * 0.2281**2 - 1.6 * 0.2281 + 1
    assert strut.offset == pytest.approx(width / math.sin(math.radians(24.95)), rel=3e-3)
    assert strut.strength == pytest.approx(reduction * width * 0.3 * 13e3, rel=2e-3)
    assert equivalent_strut(**panel, shear=100.0).strength == pytest.approx(
        reduction * 1.83 * 100 / 0.9785, rel=2e-3
    )


def test_equivalent_lateral_forces():
    # T_a = 0.02·48^0.75 = 0.365 s is on the plateau, so C_s = 1/5 and the forces are triangular.
    assert lateral.approximate_period(FOUR_STOREYS) == pytest.approx(0.3647, abs=1e-4)
    assert lateral.lateral_forces(FOUR_STOREYS, 700, 0.3647) == pytest.approx([56, 112, 168, 224])
    tall = lateral.lateral_forces(Building(12, 3.0, 0.5, 0.2), 700, 0.831)
    assert tall.sum() == pytest.approx(8400 * 0.2 / 0.831 / 5) and tall[-1] / tall[
        0
    ] == pytest.approx(12**1.1655)
    assert lateral.design_spectrum(np.array([0.06, 0.3, 2, 16]), 1.0, 0.6, 8) == pytest.approx(
        [0.7, 1, 0.3, 0.6 * 8 / 256]
    )


def test_response_spectrum_analysis_is_scaled_to_the_static_shear():
    static, modal = (
        lateral.seismic_demands(Building(12, 4.0, 1.0, 0.6, analysis=kind), 20)
        for kind in ("elf", "rsa")
    )
    assert (
        modal.shear[0] == pytest.approx(static.shear[0])
        and 0.5 < modal.moment[0] / static.moment[0] < 1
    )


def test_interaction_points_and_the_neutral_axis():
    section = Section(100.0, 10.0, np.array([5.0, 95.0]), np.array([10.0, 10.0]), 4.0, 60.0)
    # c = 40: a = 34, concrete 1156 kip; both layers yield, and the near one displaces 34 kip.
    assert section.nominal(40) == pytest.approx((1156 - 34, 1156 * 33 + 566 * 45 + 600 * 45))
    assert section.neutral_axis(1122) == pytest.approx(40)
    strain = 0.003 * (95 / 40 - 1)
    phi = 0.65 + 0.25 * (strain - 60 / 29_000) / 0.003
    assert section.design_moment(phi * 1122) == pytest.approx(phi * 90_618)
    assert section.design_axial() == pytest.approx(0.52 * (3.4 * 980 + 1200))


def test_boundary_elements_shear_and_drift_capacity():
    # l_w = 192 and h_w = 576: at δu/hw = 1% the limit is c = 192 / (600·0.015) = 21.3 in.
    assert [design.needs_special_boundary(FOUR_STOREYS, 5.76, c) for c in (21.2, 21.4)] == [
        False,
        True,
    ]
    assert [design.needs_special_boundary(FOUR_STOREYS, 0.1, c) for c in (42.6, 42.7)] == [
        False,
        True,
    ]
    assert design.shear_amplification(FOUR_STOREYS, 1.2) == pytest.approx(1.5 * (0.9 + 0.4032))
    assert design.shear_amplification(Building(12, 2.0, 1, 0.6), 2.0) == 3
    assert [detailing.drift_capacity(40, 4), detailing.drift_capacity(400, 4)] == pytest.approx(
        [0.027, 0.015]
    )


def test_the_design_is_the_thinnest_adequate_one():
    building = Building(8, 3.0, 1.0, 0.6)
    wall = design.design_wall(building)
    assert wall.adequate and not design.reinforce(building, wall.thickness - 1).adequate
    areas = [segment.boundary.area for segment in wall.segments]
    assert [s.storey for s in wall.segments] == [1, 3, 5, 7] and areas == sorted(
        areas, reverse=True
    )
    with pytest.raises(rel.InputError, match="no wall up to"):
        design.design_wall(replace(building, storeys=2, drift_limit=1e-5), 58)


@pytest.mark.parametrize(
    "text",
    [
        (
            "PEER\nquake\nUNITS OF G\nNPTS=    8, DT=   .0200 SEC\n .1E-01-.2E-01 .3E-01 0 "
            "0\n 0 0 .1\n"
        ),
        "PEER\nquake\nUNITS OF G\n   8    0.0200    NPTS, DT\n 0.01 -0.02 0.03 0\n 0 0 0 0.1\n",
        "time;acc\r\n"
        + "".join(
            f"{0.02 * i:.2f};{a}\r\n".replace(".", ",")
            for i, a in enumerate([0.01, -0.02, 0.03, 0, 0, 0, 0, 0.1])
        ),
    ],
    ids=["new", "old", "columns"],
)
def test_record_formats(text, tmp_path):
    (tmp_path / "r.txt").write_text(text)
    record = read_record(tmp_path / "r.txt")
    assert record.dt == 0.02 and record.acceleration.tolist() == [
        0.01,
        -0.02,
        0.03,
        0,
        0,
        0,
        0,
        0.1,
    ]


def test_spectra_agree_with_an_independent_library(device):
    from eqsig.sdof import pseudo_response_spectra

    records, periods = (
        [*synthetic_records(2, 0), *synthetic_records(1, 1, dt=0.005)],
        np.geomspace(0.08, 4, 12),
    )
    ours = array(response_spectra(records, torch.as_tensor(periods, device=device)))
    theirs = [pseudo_response_spectra(r.acceleration, r.dt, periods, 0.05)[2] for r in records]
    np.testing.assert_allclose(ours, theirs, rtol=0.01)


def test_a_suite_follows_the_targets_mean_and_dispersion():
    periods = np.geomspace(0.1, 3, 20)
    median = torch.from_numpy(lateral.design_spectrum(periods, 1.0, 0.6, 8))
    logs = (
        select_and_scale(
            synthetic_records(60, 0), torch.from_numpy(periods), median, 0.6, 40
        ).spectra
        / median
    ).log()
    assert (
        logs.shape == (40, 20)
        and logs.mean(0).abs().mean() < 0.15
        and (logs.std(0) - 0.6).abs().max() < 0.1
    )
