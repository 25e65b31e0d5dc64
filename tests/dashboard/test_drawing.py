"""What is kept and sampled for drawing, without a window."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lamalab.dashboard.measure.gain import gains
from lamalab.dashboard.measure.run_buffer import RunBuffer
from lamalab.dashboard.measure.sampling import outline, pooled
from lamalab.dashboard.widgets.setting_editor import SettingEditor
from lamalab.dashboard.widgets.theme import LEVELS, THEMES
from lamalab.inference import Distribution, expected_gain
from lamalab.inference.lattice import Lattice
from lamalab.physics import Probe
from lamalab.settings import Settings
from lamalab.units import FieldValue

# Machado, Oliveira and Fernandes (2009), full severity, on linear RGB.
DEFICIENCIES = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.fixture
def two_needles():
    lattice = Lattice((0.0, 1e6), 10**6, np.array([1000, 1001, 1002, 900_000]))
    return Distribution(lattice, np.array([0.2, 0.5, 0.2, 0.1]), 20.0)


def test_a_peak_narrower_than_a_pixel_keeps_its_height(two_needles):
    heights = pooled(two_needles, np.linspace(0, 1e6, 101))
    assert {n: height for n, height in enumerate(heights) if height} == {0: 1.0, 90: 0.2}


def test_dropped_cells_are_drawn_as_zero(two_needles):
    x, y = outline(two_needles, 0, 1e6, 500)
    assert np.all(np.diff(x) > 0)
    assert np.trapezoid(y, x) * 0.5 == pytest.approx(1)


@pytest.mark.parametrize("steps", [6, 50])
def test_thinning_moves_the_gain_by_under_a_fiftieth_of_the_plot(paper, steps):
    buffer = RunBuffer()
    paper.run(Settings(steps=steps, seed=1), buffer)
    frame = buffer.frame()
    drawn = gains(frame)
    exact = expected_gain(frame.setup.model, frame.posterior, map(Probe, drawn.delays.tolist()))
    assert len(frame.posterior.weights) > 1000
    assert drawn.bits[0] == pytest.approx(exact, abs=exact.max() / 50)


def test_a_long_run_leaves_a_small_trace(paper):
    buffer = RunBuffer()
    result = paper.run(Settings(protocol="classical", steps=1500, seed=1), buffer)
    frame = buffer.frame()
    assert frame.shots == frame.curve[-1].shots == frame.history[-1].step == 1500
    assert frame.curve[-1].bits == pytest.approx(result.information_bits, abs=1e-3)
    assert max(map(len, (frame.curve, frame.steps, frame.recent.points))) <= 600
    assert len(frame.history) <= 101
    assert len(set(np.diff([snapshot.step for snapshot in frame.history[:-1]]))) == 1


@given(st.floats(-1e15, 1e15), st.sampled_from(["Hz", "Φ0", "T"]))
def test_a_field_writes_what_reads_back_exactly(qapp, value, unit):
    field = SettingEditor("detuning", Settings.model_fields["detuning"])
    assert FieldValue.parse(field.written(FieldValue(value, unit))) == FieldValue(value, unit)


def linear(colour):
    channels = np.array(list(bytes.fromhex(colour[1:]))) / 255
    return np.where(channels < 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)


def cielab(rgb):
    to_xyz = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]  # over white
    x, y, z = np.cbrt(to_xyz @ np.clip(rgb, 0, 1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("theme", THEMES.values(), ids=THEMES)
def test_colours_that_share_a_plot_differ_for_colour_blind_eyes(theme):
    overlaid = ("accent", "level1", "green", "level2")
    pairs = [("accent", "truth"), *itertools.combinations([role for role, _ in LEVELS], 2)]
    pairs += itertools.combinations(overlaid, 2)
    for (name, seen), pair in itertools.product(DEFICIENCIES.items(), pairs):
        first, second = (cielab(seen @ linear(theme[role])) for role in pair)
        assert np.linalg.norm(first - second) > 15, (name, pair)


@pytest.mark.parametrize("theme", THEMES.values(), ids=THEMES)
def test_text_has_the_contrast_that_wcag_asks_for(theme):
    pairs = [("text", "card"), ("muted", "card"), ("muted", "window"), ("error", "error_ground")]
    pairs += [("warning", "warning_ground")]
    pairs += [("on_accent", ground) for ground in ("accent", "simulated", "hardware")]
    for pair in pairs:
        darker, lighter = sorted(linear(theme[role]) @ [0.2126, 0.7152, 0.0722] for role in pair)
        assert (lighter + 0.05) / (darker + 0.05) >= 4.5, pair
