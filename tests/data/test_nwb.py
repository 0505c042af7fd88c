"""NWB series are read in their stated units, and an electrode's sweeps together."""

import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from rodneuron.data import read_recording
from tests.data.support import SWEEPS, T, assert_holds, assert_refused

pynwb = pytest.importorskip("pynwb")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    file = pynwb.NWBFile("made up", "1", datetime(2020, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    electrode = file.create_icephys_electrode(name="pipette", description="", device=device)
    for sweep, values in enumerate(SWEEPS):
        shared = {"electrode": electrode, "gain": 1.0, "sweep_number": np.uint32(9 + sweep)}
        timing = {"starting_time": 1000.1 * (sweep + 1), "rate": 100.0}
        counts = (8 * values).astype(np.int16)
        file.add_acquisition(
            pynwb.icephys.VoltageClampSeries(
                name=f"sweep{9 + sweep}", data=counts, conversion=1e-12 / 8, **shared, **timing
            )
        )
        # The command begins 10 ms before the response does.
        timing["starting_time"] -= 0.01
        pulse = 5.0 * (np.arange(9) == sweep + 2)
        file.add_stimulus(
            pynwb.icephys.VoltageClampStimulusSeries(
                name=f"step{sweep}", data=pulse, **shared, **timing
            )
        )
    field = {"data": SWEEPS.T, "unit": "volts", "conversion": 1e-3, "offset": -0.04}
    file.add_acquisition(pynwb.TimeSeries(name="field", timestamps=(T - 20) / 1000, **field))
    file.add_acquisition(pynwb.TimeSeries(name="bath", data=T, unit="degrees", rate=1.0))
    group = file.create_electrode_group(name="eyes", description="", location="eye", device=device)
    for _ in range(2):
        file.add_electrode(group=group, location="cornea")
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(
            name="erg",
            data=SWEEPS[:2].T,
            electrodes=file.create_electrode_table_region([0, 1], "both"),
            conversion=1e-6,
            channel_conversion=[1.0, 500.0],
            rate=100.0,
        )
    )
    path = tmp_path_factory.mktemp("nwb") / "session.nwb"
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path


def test_an_electrodes_sweeps_come_in_order_each_from_its_own_start(session):
    recording = read_recording(session, channel="pipette", trigger="pipette stimulus")
    assert recording.names == ("sweep9", "sweep10", "sweep11") and recording.unit == "pA"
    np.testing.assert_allclose(recording.values, SWEEPS, rtol=1e-6)
    np.testing.assert_allclose([*recording.t, *recording.flash_start], [*T, 10, 20, 30], atol=1e-6)


def test_other_series_with_their_conversions(session):
    assert_holds(read_recording(session, channel="field"), SWEEPS - 40, T - 20)
    assert_holds(read_recording(session, channel="erg 1"), SWEEPS[1:2] / 2)


def test_what_is_not_read_is_named(session, monkeypatch):
    assert_refused(r"holds 'pipette' \(amperes\), 'erg 0'.*'field' \(volts\)\. Choose", session)
    assert_refused("'degrees', which is not supported", session, channel="bath")
    monkeypatch.setitem(sys.modules, "pynwb", None)
    assert_refused(r'pip install "rodneuron\[nwb\]"', session)
