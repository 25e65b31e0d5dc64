import numpy as np
import pytest

from lamalab.diagnostics import alias_warning
from lamalab.inference import GaussianPrior, Posterior
from lamalab.physics import Decoherence, IdealModel
from lamalab.protocols import Context, Schedule, find_protocol
from lamalab.settings import Settings

MODEL = IdealModel(3, Decoherence.of_paper(5e-6))


def planned(most=2000, **options):
    context = Context(Settings.read(options), Posterior(MODEL, GaussianPrior()))
    steps = Schedule(find_protocol(context.settings.protocol), context).preview(most)
    return steps, context.warnings


def fisher(steps):
    """Σ (dP/dν)²/P over the steps, averaged over fields."""
    fields, total = np.linspace(1e6, 9e6, 37), 0.0
    for _, probe, _ in steps:
        here, beside = (MODEL.probabilities(probe, fields + shift) for shift in (0, 1))
        total += ((beside - here) ** 2 / here).sum(axis=0).mean()
    return total


@pytest.mark.parametrize(
    ("options", "warns"),
    [
        ({"steps": 1000}, True),
        ({"steps": 1000, "max_delay": "20us"}, True),
        ({"steps": 1000, "phase_time": "2ms"}, True),
        ({"steps": 1000, "phase_time": "2ms", "shots": 10}, False),
        ({"steps": 1000, "max_delay": "5us"}, False),
        ({"precision": "1kHz"}, False),
        ({"steps": 200}, False),
    ],
    ids=str,
)
def test_delays_that_outgrow_the_coherence_time_get_a_warning(options, warns):
    assert ["--max-delay 5us " in warning for warning in planned(**options)[1]] == [True] * warns


def test_only_the_capped_schedule_goes_on_gaining():
    free, capped = planned(steps=2000)[0], planned(steps=2000, max_delay="5us")[0]
    assert fisher(free[1000:]) < 1e-4 * fisher(free[:1000])
    assert fisher(capped[1000:]) == pytest.approx(fisher(capped[:1000]), rel=0.1)


def test_the_default_cap_is_within_three_percent_of_the_best():
    def rate(**cap):
        return fisher(planned(900, precision="1Hz", **cap)[0][400:])

    assert rate() > 0.97 * max(rate(max_delay=cap * 1e-6) for cap in (3, 4, 4.5, 5.5, 6, 8))


def test_a_peaks_own_width_is_no_alias():
    assert alias_warning(MODEL, GaussianPrior(), planned(protocol="kitaev")[0]) is None
