"""Open a station and see whether a run could start, with the outputs off and the bias left be."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from qcodes.instrument import Instrument

from lamalab.coded_warning import warning_keys
from lamalab.control import Rack, Setup, Transmon
from lamalab.errors import InputError, InstrumentError
from lamalab.measurement import Sequencer
from lamalab.measurement.duration import run_size
from lamalab.protocols import BUILT_IN, find_protocol
from lamalab.sequencer import Warned
from lamalab.settings import Settings
from lamalab.station.catalogue import find_station
from lamalab.station.description import optional_calibration
from lamalab.station.loading import open_station
from lamalab.station.schema import read_station


@dataclass(frozen=True)
class Checkup:
    """What a station that passed is like. Without a flux source, ``bias`` is None.

    ``duration_s`` is how long the run would take, of which ``latency_s`` is for loading and
    starting its programs. Both are None for a user's own protocol, or a run without a fixed end.
    """

    station: str
    simulated: bool
    instruments: dict[str, str]
    bias: float | None
    operating_bias: float
    bias_unit: str
    grid_s: float
    longest_shot_s: float
    duration_s: float | None
    latency_s: float | None
    warnings: list[str]
    warning_codes: list[str]


def check_station(
    station: str | PathLike[str], settings: Settings, calibration: Path | None = None
) -> Checkup:
    """Raise the error that a run with these settings would meet before its first shot."""
    file = read_station(find_station(station))
    found = optional_calibration(calibration)
    with open_station(file) as magnetometer:
        if found is not None:
            magnetometer.use_calibration(found)
        rack, transmon = magnetometer.rack, magnetometer.transmon
        bias, unit = _bias(rack, transmon)
        setup = Setup(settings, transmon)
        plan = Sequencer(rack, setup, find_protocol(settings.protocol))
        size = run_size(setup, rack.awg.limits) if settings.protocol in BUILT_IN else None
        size = None if size is None or size.bound == "Over" else size
        rack.switch_off()
        if rack.awg.output():
            raise InstrumentError(f"{rack.awg.name} has an output on that does not switch off")
        return Checkup(
            station=str(station),
            simulated=magnetometer.simulated,
            instruments={name: _introduction(magnetometer.part(name)) for name in file.instruments},
            bias=bias,
            operating_bias=transmon.flux.bias,
            bias_unit=unit,
            grid_s=rack.awg.limits.grid,
            longest_shot_s=rack.awg.limits.longest_shot,
            duration_s=size.lab_time if size else None,
            latency_s=size.latency if size else None,
            **warning_keys(e.message for e in plan.job.start(None) if isinstance(e, Warned)),
        )


def _bias(rack: Rack, transmon: Transmon) -> tuple[float | None, str]:
    if rack.flux_source is None:
        return None, ""
    bias = rack.flux_source.bias
    try:
        bias.validate(transmon.flux.bias)
    except ValueError as error:
        raise InputError(f"transmon.flux.bias: {error.args[0]}") from None
    return bias(), bias.unit


def _introduction(instrument: Instrument) -> str:
    """Vendor, model and serial number, under QCoDeS's keys or Qblox's."""
    identity = instrument.IDN.cache.get()
    keys = ("vendor", "manufacturer", "model", "serial", "serial_number")
    return " ".join(str(identity[key]) for key in keys if identity.get(key))
