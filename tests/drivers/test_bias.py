import numpy as np
import pytest
from qcodes.instrument_drivers.mock_instruments import DummyInstrument
from qcodes.parameters import parameter_base

from lamalab import InputError, InstrumentError
from lamalab_drivers import RampedBias
from lamalab_drivers.oscillator import Oscillator

RAMP = {"limits": [-1, 1], "step": 0.01, "rate": 0.1}


@pytest.fixture
def source(monkeypatch):
    """Starts at 0.3 V, and notes when it was set to what, on a clock that only sleep moves."""
    source = DummyInstrument("source", gates=["dac"])
    source.level, source.clock, source.history = 0.3, 1e3, []

    def put(value):
        source.level = value
        source.history.append((source.clock, value))

    class Clock:
        perf_counter = staticmethod(lambda: source.clock)

        @staticmethod
        def sleep(seconds):
            source.clock += seconds

    monkeypatch.setattr(parameter_base, "time", Clock)
    source.add_parameter("volts", unit="V", get_cmd=lambda: source.level, set_cmd=put)
    return source


def test_the_bias_ramps_from_where_the_source_really_is(source):
    bias = RampedBias("flux", "source.volts", **RAMP).bias
    assert not source.history
    source.level = 0.5
    bias(-0.205)
    times, levels = np.transpose(source.history)
    assert (levels[-1], bias(), bias.unit) == (-0.205, -0.205, "V")
    assert np.abs(np.diff([0.5, *levels])).max() <= 0.01 + 1e-12
    assert np.diff(times).min() >= 0.1 - 1e-9


def test_setting_the_source_directly_ramps_too(source):
    RampedBias("flux", source.volts, **RAMP)
    source.volts(0.2)
    assert len(source.history) >= 10


@pytest.mark.parametrize("target", [1.001, -3, float("nan")])
def test_a_target_beyond_the_limits_moves_nothing(source, target):
    with pytest.raises(ValueError, match="invalid"):
        RampedBias("flux", "source.volts", **RAMP).bias(target)
    assert not source.history


def test_a_source_that_does_not_follow_or_cannot_be_read_is_a_fault(source):
    source.add_parameter("stuck", get_cmd=lambda: 0.1, set_cmd=lambda value: None)
    with pytest.raises(InstrumentError, match=r"reads 0\.1 after a ramp to 0\.5"):
        RampedBias("flux", "source.stuck", **RAMP).bias(0.5)
    source.level = None
    with pytest.raises(InstrumentError, match="no ramp can start"):
        RampedBias("other", "source.volts", **RAMP)


@pytest.mark.parametrize(
    ("parameter", "change", "message"),
    [
        ("sauce.volts", {}, "no instrument named 'sauce'"),
        ("source.amps", {}, "no parameter amps"),
        ("source", {}, "INSTRUMENT.PARAMETER"),
        ("source.IDN", {}, "cannot be set"),
        ("source.dac", {"limits": [-1, 900]}, "beyond the source's own"),
        ("source.volts", {"limits": [1, -1]}, "lower one first"),
        ("source.volts", {"step": 0}, "step"),
    ],
)
def test_a_bad_description_is_refused(source, parameter, change, message):
    with pytest.raises(InputError, match=message):
        RampedBias("flux", parameter, **RAMP | change)


def test_an_oscillator_is_any_parameter_in_any_unit_or_a_frequency(source):
    source.add_parameter("carrier", unit="GHz", initial_value=5.5, set_cmd=None)
    for given in ("source.carrier", "5.5 GHz", 5.5e9):
        assert Oscillator("drive", given, None).frequency == 5.5e9
    for given in ("source.volts", 5.5):
        with pytest.raises(InputError, match=r"drive\.lo"):
            Oscillator("drive", given, None)


@pytest.mark.parametrize(("off", "on"), [("off", "on"), (False, True), (0, 1), ("OFF", "ON")])
@pytest.mark.parametrize("name", ["output", "relay"])
def test_a_source_whose_output_is_off_is_not_ramped(source, name, off, on):
    switch = source.add_parameter(name, set_cmd=None, initial_value=off)
    keys = RAMP if name == "output" else RAMP | {"output": "source.relay"}
    bias = RampedBias("flux", "source.volts", **keys).bias
    for target in (0.35, 0.3):
        with pytest.raises(InstrumentError, match=f"source_{name} is off"):
            bias(target)
    assert not source.history
    switch(on)
    bias(0.35)
    assert source.level == pytest.approx(0.35, abs=1e-12)


@pytest.mark.parametrize(("unit", "keys"), [("V", {}), ("", {"output": False})])
def test_a_parameter_called_output_need_not_be_the_switch(source, unit, keys):
    source.add_parameter("output", unit=unit, get_cmd=lambda: 0)
    RampedBias("flux", "source.volts", **RAMP, **keys).bias(0.35)
    assert source.level == pytest.approx(0.35, abs=1e-12)


@pytest.mark.parametrize("bench", ["tektronix"], indirect=True)
def test_a_run_is_refused_while_the_bias_source_is_off(bench, cli):
    bench.bias_on = False
    answer = cli("run --station", bench.write())
    assert (answer.status, bench.biases, bench.batches) == (1, [], 0)
    assert "bias_source_output is off" in answer.err
    assert cli("check --station lab.yaml").status == 0
