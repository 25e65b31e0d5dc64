"""The magnetometer: a QCoDeS instrument made of an AWG, a digitizer and a described transmon."""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from os import PathLike
from typing import Any, Self

import numpy as np
from qcodes.instrument import Instrument
from qcodes.parameters import Parameter
from qcodes.station import Station

from lamalab.control import Awg, Digitizer, FluxSource, Rack, Transmon, find_part
from lamalab.errors import InputError, InstrumentError
from lamalab.inference import draw_within
from lamalab.protocols import Protocol, find_protocol, protocol_name
from lamalab.sequencer import Listener, Result, RunControl, Sequencer, Setup
from lamalab.settings import DEFAULT_DATABASE, Settings
from lamalab.signals import deferred_signals
from lamalab.storage import About, Recorder
from lamalab.version import VERSION


class Magnetometer(Instrument):
    """Measures the field with `measure`, or whenever ``field``, ``flux`` or ``detuning`` is read.

    ``field_std`` and ``run_id`` tell of the latest measurement and take none, so list them
    after ``field`` in a sweep. Every measurement is stored in the database ``db``.
    """

    def __init__(
        self,
        name: str,
        *,
        awg: str | Awg,
        digitizer: str | Digitizer,
        transmon: Any,
        flux_source: str | FluxSource | None = None,
    ) -> None:
        self.transmon = Transmon.read(transmon, lambda key: f"transmon.{key}".rstrip("."))
        self.rack = Rack(
            find_part("awg", awg, Awg),
            find_part("digitizer", digitizer, Digitizer),
            None if flux_source is None else find_part("flux_source", flux_source, FluxSource),
        )
        super().__init__(name)
        self.db: str | PathLike[str] = DEFAULT_DATABASE
        self.station: Station | None = None
        self.station_name = name
        self.calibration: dict[str, Any] | None = None
        """The calibration file in use, as each run records it."""
        self.on_close = ExitStack()
        self._busy = threading.Lock()
        self._latest: Result | None = None
        self._settings = Settings()
        self._protocol: Protocol | None = None
        self._sweep_settings = self._settings.repeated()

        self.field = self._reading("field", "Magnetic field", "T", "field_t")
        self.flux = self._reading("flux", "Flux", "Φ0", "flux_phi0")
        self.detuning = self._reading("detuning", "Detuning", "Hz", "detuning_hz")
        self.field_std = self._reading("field_std", "Field uncertainty", "T", "field_std_t", False)
        self.run_id = self._reading("run_id", "Run", "", "run_id", False)

    def measure(self, **settings: Any) -> Result:
        """Take and store one run. The keywords are the options of ``lamalab run``.

        ``protocol`` may also be a generator function, or an object that is called like one.
        """
        chosen, protocol = self._chosen(settings)
        return self.run(chosen, protocol=protocol)

    def configure(self, **settings: Any) -> None:
        """Change the settings that the parameters measure with and that `measure` starts from."""
        self._settings, self._protocol = self._chosen(settings)
        self._sweep_settings = self._settings.repeated()

    def run(
        self,
        settings: Settings,
        *listeners: Listener,
        protocol: Protocol | None = None,
        remote: RunControl | None = None,
        draw_field: bool = False,
    ) -> Result:
        """`measure` for the application's own front ends, which listen and steer.

        With ``draw_field``, a simulated chip that is given no field gets one from the prior.
        """
        with self.exclusive():
            setup = Setup(settings.seeded() if self.simulated else settings, self.transmon)
            protocol = protocol or find_protocol(settings.protocol)
            sequencer = Sequencer(self.rack, setup, protocol, remote)
            about = About(
                station=self.station_name,
                calibration=self.calibration,
                true_detuning_hz=self.prepare_simulation(setup, draw_field),
            )
            return self.record(sequencer, about, listeners)

    def record(
        self,
        sequencer: Sequencer,
        about: About,
        listeners: Iterable[Listener],
        gate_names: Iterable[tuple[str, str]] = (),
    ) -> Result:
        """Run a sequencer into the database. A signal waits until the run has been put away."""
        analysis = sequencer.analysis
        with (
            deferred_signals(sequencer.remote.abort),
            closing(
                Recorder(self.db, analysis.setup, about, self.station_snapshot(), gate_names)
            ) as recorder,
        ):
            analysis.run_id, analysis.true_detuning = recorder.run_id, about.true_detuning_hz
            self._latest = sequencer.run(recorder, *listeners)
        return self._latest

    @property
    def simulated(self) -> bool:
        """Whether a simulated chip stands behind the instruments."""
        return self.rack.awg.simulation is not None

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Hold the instruments for one measurement."""
        if not Instrument.is_valid(self):
            raise InstrumentError("this magnetometer has been closed; connect again")
        if not self._busy.acquire(blocking=False):
            raise InstrumentError(f"{self.name} is already measuring")
        try:
            yield
        finally:
            self._busy.release()

    def prepare_simulation(self, setup: Setup, draw_field: bool) -> float | None:
        """Seed a simulated chip and give it its field; returns the true detuning (Hz)."""
        simulation, settings = self.rack.awg.simulation, setup.settings
        if simulation is None:
            if settings.detuning is not None:
                raise InputError("detuning: only a simulated station's true field can be set")
            return None
        rng, bias = np.random.default_rng(settings.seed), setup.transmon.flux.bias
        simulation.seed(int(rng.integers(2**63)))
        if settings.detuning is not None:
            simulation.apply_field(setup.hertz("detuning", settings.detuning), bias)
        elif draw_field:
            simulation.apply_field(draw_within(setup.prior, setup.operating_point.reach, rng), bias)
        return simulation.true_detuning(bias)

    def go_to_operating_point(self, transmon: Transmon | None = None) -> None:
        """Ramp the flux bias to where the transmon was calibrated."""
        bias = (transmon or self.transmon).flux.bias
        if self.rack.flux_source is not None:
            try:
                self.rack.flux_source.bias.validate(bias)
            except ValueError as error:
                raise InputError(f"transmon.flux.bias: {error.args[0]}") from None
            self.rack.flux_source.bias(bias)

    def station_snapshot(self) -> dict[str, Any]:
        """The instruments' settings as last known, without asking them."""
        if self.station is not None:
            return self.station.snapshot(update=False)
        parts = (self.rack.awg, self.rack.digitizer, self.rack.flux_source, self)
        return {"instruments": {p.name: p.snapshot(update=False) for p in parts if p is not None}}

    def get_idn(self) -> dict[str, str | None]:
        """The identity that a snapshot records."""
        return {"vendor": "lamalab", "model": "Magnetometer", "serial": None, "firmware": VERSION}

    def close(self) -> None:
        """Close the magnetometer, and the instruments that `connect` opened for it."""
        on_close = vars(self).get("on_close", ExitStack())
        with on_close:
            super().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _chosen(self, changes: dict[str, Any]) -> tuple[Settings, Protocol | None]:
        protocol = changes.get("protocol", self._protocol)
        if not callable(protocol):
            return self._settings.replace(**changes), None
        protocol = protocol() if isinstance(protocol, type) else protocol
        return self._settings.replace(**{**changes, "protocol": protocol_name(protocol)}), protocol

    def _reading(
        self, name: str, label: str, unit: str, key: str, measures: bool = True
    ) -> Parameter:
        get = partial(self._read, key, measures)
        return self.add_parameter(name, label=label, unit=unit, get_cmd=get, snapshot_get=False)

    def _read(self, key: str, measures: bool) -> float:
        if measures:
            result = self.run(next(self._sweep_settings), protocol=self._protocol)
            for warning in result.warnings:
                self.log.warning("run %s: %s", result.run_id, warning)
        value = getattr(self._latest, key, None)
        return math.nan if value is None else value
