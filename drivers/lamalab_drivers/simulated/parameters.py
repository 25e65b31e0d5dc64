"""A simulated chip's true parameters, apart from what the application believes of it."""

from typing import Self

from pydantic import Field, field_validator, model_validator

from lamalab.control.transmon import Coherence
from lamalab.physics import FluxArc
from lamalab.units import Hertz, Seconds, Volts
from lamalab.validation import Record
from lamalab_drivers.simulated.field import FieldProfile
from lamalab_drivers.simulated.noise_parameters import FluxAmount, NoiseSources


class Dispersion(Record):
    """Makes the resonator follow f01, as one that is coupled with g = ``coupling`` does.

    The resonator's ``frequency`` and ``shift`` hold where f01 is ``reference_frequency``.
    """

    coupling: Hertz = Field(gt=0)
    reference_frequency: Hertz = Field(gt=0)


class Resonator(Record):
    """A readout resonator in reflection, which each transmon level pulls by ``shift``.

    ``gain`` is the digitizer's voltage for the AWG's full scale, and ``noise_density`` that
    of each quadrature in V·√s. Without ``decay``, the level is frozen while it is read.
    ``photons`` is how many a steady tone on resonance puts in at the AWG's full scale.
    """

    frequency: Hertz = Field(gt=0)
    linewidth: Hertz = Field(gt=0)
    shift: Hertz
    gain: Volts = Field(gt=0)
    phase: float = 0.0
    noise_density: float = Field(ge=0)
    decay: bool = True
    photons: float = Field(40.0, ge=0, le=1e6)
    follows_f01: Dispersion | None = None

    def at(self, f01: float, anharmonicity: float) -> "Resonator":
        """The resonator while the transmon is at ``f01`` (Hz), in the dispersive limit."""
        if self.follows_f01 is None:
            return self
        now, usual = self.frequency - f01, self.frequency - self.follows_f01.reference_frequency
        return self.replace(
            frequency=self.frequency + self.follows_f01.coupling**2 * (1 / now - 1 / usual),
            shift=self.shift * usual * (usual - anharmonicity) / (now * (now - anharmonicity)),
            follows_f01=None,
        )


class DriveResponse(Record):
    """A drive line whose gain is 1 at ``reference_frequency``, and rises with frequency."""

    gain_slope_db_per_ghz: float = Field(ge=-40, le=40)
    reference_frequency: Hertz = Field(gt=0)


class FluxResponse(Record):
    """How the flux lags behind the bias.

    After the bias turns round, the flux stays put for the first ``backlash`` (Φ0). The part
    ``settling_fraction`` of each step arrives late, with the time constant ``settling_time``.
    """

    backlash: FluxAmount = Field(0.0, ge=0)
    settling_fraction: float = Field(0.0, gt=-1, lt=1)
    settling_time: Seconds = Field(30.0, gt=0)


class ChipParameters(Record):
    """The chip. ``rabi_01`` is its 0-1 Rabi frequency at the AWG's full scale.

    ``loop_area`` (m²) serves only to turn a ``field`` that is given in tesla into flux.
    With ``memory``, a shot starts from what the reset has left of the previous one. Without
    it, that holds only for shots that follow within 5 µs.
    ``leakage`` is the chance that level 1 or 2 goes to level 3 as the readout begins.
    """

    max_frequency: Hertz = Field(gt=0)
    anharmonicity: Hertz = Field(lt=0)
    asymmetry: float = Field(0.0, ge=0, lt=1)
    sweet_spot_bias: float = 0.0
    bias_per_flux_quantum: float = 1.0
    rabi_01: Hertz = Field(gt=0)
    thermal_population: float = Field(0.0, ge=0, lt=0.5)
    coherence: Coherence
    resonator: Resonator
    loop_area: float = Field(4.8e-10, gt=0)
    field: FieldProfile = FieldProfile()
    noise: NoiseSources = NoiseSources()
    drive_line: DriveResponse | None = None
    flux_line: FluxResponse = FluxResponse()
    memory: bool = False
    leakage: float = Field(0.0, ge=0, le=1)

    @field_validator("bias_per_flux_quantum")
    @classmethod
    def _not_zero(cls, period: float) -> float:
        if period == 0:
            raise ValueError("cannot be 0")
        return period

    @model_validator(mode="after")
    def _dispersive(self) -> Self:
        if follows := self.resonator.follows_f01:
            highest = max(self.max_frequency, follows.reference_frequency)
            if self.resonator.frequency - highest < 3 * follows.coupling:
                raise ValueError(
                    "resonator.follows_f01: the resonator must lie at least three times the "
                    "coupling above max_frequency and reference_frequency"
                )
        return self

    @property
    def shots_are_alike(self) -> bool:
        """Whether, in a steady field, all playings of a shot have the same probabilities."""
        quiet = self.noise == NoiseSources() and self.flux_line == FluxResponse()
        return quiet and not (self.memory or self.leakage or self.resonator.follows_f01)

    @property
    def arc(self) -> FluxArc:
        """f01 against flux."""
        return FluxArc(self.max_frequency, self.anharmonicity, self.asymmetry)

    def flux(self, bias: float) -> float:
        """The flux (Φ0) that this bias makes."""
        return (bias - self.sweet_spot_bias) / self.bias_per_flux_quantum
