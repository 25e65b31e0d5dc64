"""The whole loop, from Python."""

from dataclasses import replace

import numpy as np
import pytest
from qcodes.dataset import LinSweep, dond, initialised_database_at, load_or_create_experiment

import lamalab
from judges import holds
from lamalab.physics import FLUX_QUANTUM
from lamalab.storage import list_runs


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("protocol", ["lama", "kitaev", "fourier", "fourier-xy", "classical"])
@pytest.mark.parametrize("detuning", [-3.2e6, 3.2e6])
def test_every_protocol_finds_a_field_of_either_sign(sim, protocol, levels, detuning):
    result = sim.measure(protocol=protocol, levels=levels, detuning=detuning, shots=200, seed=1)
    assert result.true_detuning_hz == detuning
    assert abs(result.detuning_hz - detuning) < min(4 * result.detuning_std_hz, 1e6)


def test_the_dry_run_fails_when_a_tones_phase_is_corrupted(sim, monkeypatch):
    settings = {"detuning": 3.2e6, "shots": 20, "seed": 1}
    assert holds(sim.measure(**settings).credible_95_hz, 3.2e6)

    def corrupted(shot):
        *rest, last = shot.drive
        return shot._replace(drive=(*rest, last._replace(phase=last.phase + 1.5)))

    upload = sim.rack.awg.upload
    monkeypatch.setattr(sim.rack.awg, "holds", lambda _: False)
    monkeypatch.setattr(
        sim.rack.awg, "upload", lambda p: upload(replace(p, shots=tuple(map(corrupted, p.shots))))
    )
    result = sim.measure(**settings)
    assert abs(result.detuning_hz - 3.2e6) > 5 * result.detuning_std_hz


@pytest.mark.parametrize(("bias", "sign"), [(-0.35, 1), (0.65, -1)])
def test_a_positive_flux_step_has_the_right_sign_in_all_units(edited_station, bias, sign):
    with lamalab.connect(edited_station(("bias: -0.35", f"bias: {bias}"))) as magnetometer:
        magnetometer.rack.flux_source.bias(bias + 2.5 * 1e-3)
        result = magnetometer.measure(shots=10, seed=1)
    assert sign * result.detuning_hz > 5e6
    assert result.flux_phi0 == pytest.approx(1e-3, abs=4 * result.flux_std_phi0)
    assert result.field_t == pytest.approx(
        1e-3 * FLUX_QUANTUM / 4.8e-10, abs=4 * result.field_std_t
    )
    assert result.flux_std_phi0 / 1e-3 == pytest.approx(
        result.detuning_std_hz / abs(result.detuning_hz), rel=0.01
    )
    ((low, high),) = result.credible_95_t
    assert low < result.field_t < high


def test_the_calibrations_uncertainty_is_reported_apart(edited_station):
    station = edited_station(
        ("          bias: -0.35", "          slope_error: 0.03\n          bias: -0.35"),
        ("          loop_area:", "          loop_area_error: 0.04\n          loop_area:"),
    )
    with lamalab.connect(station) as magnetometer:
        result = magnetometer.measure(detuning="5nT", seed=1)
    assert result.flux_systematic_phi0 / result.flux_phi0 == pytest.approx(0.03)
    assert result.field_systematic_t / result.field_t == pytest.approx(0.05)


def test_a_prior_that_reaches_the_sweet_spot_is_warned_of(paper):
    result = paper.measure(prior_mean="590MHz", detuning="595MHz", steps=10, seed=1)
    assert any("sweet spot" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (("bias: -0.35", "bias: -0.36"), {}, "disagrees with itself"),
        (("reset_time: 30 us", "reset_time: 1 us"), {}, "still excited"),
        (("bias: -0.35", "bias: -0.35"), {"prior_mean": "100MHz"}, "beyond the 42 MHz"),
    ],
)
def test_a_doubtful_setup_is_warned_of(edited_station, change, options, words):
    with lamalab.connect(edited_station(change)) as magnetometer:
        assert words in magnetometer.measure(steps=1, **options).warnings[0]


@pytest.mark.parametrize(("gap", "aliases"), [("13ns", True), (None, False)])
def test_the_pulses_share_counts_towards_aliasing(sim, gap, aliases):
    warnings = sim.measure(first_delay=gap, seed=1).warnings
    assert any("aliases" in warning for warning in warnings) == aliases


def test_dond_reads_the_field_while_it_sweeps_the_bias(sim, careless_qcodes):
    sim.configure(shots=5, seed=1)
    sweep = LinSweep(sim.rack.flux_source.bias, -0.352, -0.348, 3)
    with initialised_database_at(sim.db):
        experiment = load_or_create_experiment("sweep", "chip")
        dataset, _, _ = dond(sweep, sim.field, sim.field_std, do_plot=False, show_progress=False)
        data = dataset.to_xarray_dataset()
        experiment.conn.close()
    expected = np.array([-0.002, 0, 0.002]) / 2.5 * FLUX_QUANTUM / 4.8e-10
    assert (abs(data.magnetometer_field - expected) < 4 * data.magnetometer_field_std).all()
    assert (data.magnetometer_field_std < 1e-10).all()
    assert [run.shots for run in list_runs(sim.db)] == [250] * 3


def test_a_protocol_can_be_a_class(sim):
    class Doubling:
        def __call__(self, context):
            while context.posterior.distribution.std > 1e6:
                yield lamalab.Step(0.02 / context.posterior.distribution.peak.std, shots=20)

    result = sim.measure(protocol=Doubling, detuning=2e6, seed=1, prior_std="3MHz")
    assert result.protocol == "Doubling"
    assert abs(result.detuning_hz - 2e6) < 4 * result.detuning_std_hz <= 4e6
    assert lamalab.replay(result.run_id) == result


def test_every_public_name_resolves():
    assert [getattr(lamalab, name).__name__ for name in lamalab.__all__] == lamalab.__all__
