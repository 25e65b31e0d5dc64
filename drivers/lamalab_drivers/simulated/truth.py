"""A simulated chip's true parameters, apart from what the application believes of it."""

from pydantic import Field, field_validator

from lamalab.control.transmon import Coherence
from lamalab.physics import FluxArc
from lamalab.units import Hertz, Volts
from lamalab.validation import Record
from lamalab_drivers.simulated.field import Profile


class Resonator(Record):
    """A readout resonator in reflection, which each transmon level pulls by ``shift``.

    ``gain`` is the digitizer's voltage for the AWG's full scale, and ``noise_density`` that
    of each quadrature in V·√s. Without ``decay``, the level is frozen while it is read.
    """

    frequency: Hertz = Field(gt=0)
    linewidth: Hertz = Field(gt=0)
    shift: Hertz
    gain: Volts = Field(gt=0)
    phase: float = 0.0
    noise_density: float = Field(ge=0)
    decay: bool = True


class Truth(Record):
    """The chip. ``rabi_01`` is its 0-1 Rabi frequency at the AWG's full scale.

    ``loop_area`` (m²) serves only to turn a ``field`` that is given in tesla into flux.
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
    field: Profile = Profile()

    @field_validator("bias_per_flux_quantum")
    @classmethod
    def _not_zero(cls, period: float) -> float:
        if period == 0:
            raise ValueError("cannot be 0")
        return period

    @property
    def arc(self) -> FluxArc:
        """f01 against flux."""
        return FluxArc(self.max_frequency, self.anharmonicity, self.asymmetry)

    def flux(self, bias: float) -> float:
        """The flux (Φ0) that this bias makes."""
        return (bias - self.sweet_spot_bias) / self.bias_per_flux_quantum
