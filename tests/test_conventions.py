"""Rules for the whole project that no linter checks."""

import ast
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Comparisons with an absolute tolerance by default, and where it is among their arguments.
ATOL_POSITION = {"allclose": 3, "isclose": 3, "assert_frame_equal": 99, "assert_series_equal": 99}
ALWAYS_ABSOLUTE = {"assert_almost_equal", "assert_array_almost_equal"}


@cache
def calls_and_classes(folder):
    return [
        (f"{path.relative_to(ROOT).as_posix()}:{node.lineno}", node)
        for path in sorted((ROOT / folder).rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call | ast.ClassDef)
    ]


def hides_a_tolerance(call):
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    if name in ALWAYS_ABSOLUTE:
        return True
    if name == "assert_allclose":  # NumPy's has no absolute tolerance, but xarray's has
        position = 3 if ast.unparse(call.func).startswith(("xr.", "xarray.")) else -1
    elif name in ATOL_POSITION and ast.unparse(call.func) not in ("math.isclose", "cmath.isclose"):
        position = ATOL_POSITION[name]
    else:
        return False
    stated = {keyword.arg for keyword in call.keywords} & {"atol", "check_exact"}
    return len(call.args) <= position and not stated


def test_no_class_name_is_used_twice():
    places = defaultdict(list)
    for place, node in calls_and_classes("lamalab") + calls_and_classes("drivers"):
        if isinstance(node, ast.ClassDef):
            places[node.name].append(place)
    twice = [f"{name}: {', '.join(found)}" for name, found in places.items() if len(found) > 1]
    assert not twice, "\n".join(twice)


def test_every_comparison_states_its_absolute_tolerance():
    """NumPy's default of 1e-8 takes 1 ns for 9 ns, and 1 nT for none."""
    hidden = [
        place
        for folder in ("lamalab", "drivers", "scripts", "tests")
        for place, node in calls_and_classes(folder)
        if isinstance(node, ast.Call) and hides_a_tolerance(node)
    ]
    assert not hidden, f"state atol= (usually 0) at {', '.join(hidden)}"


@pytest.mark.parametrize(
    ("code", "hidden"),
    [
        ("np.allclose(a, b, rtol=1e-3)", True),
        ("isclose(a, b)", True),
        ("xr.testing.assert_allclose(a, b)", True),
        ("np.testing.assert_almost_equal(a, b)", True),
        ("np.isclose(a, b, atol=0)", False),
        ("np.allclose(a, b, 1e-9, 0)", False),
        ("np.testing.assert_allclose(a, b)", False),
        ("math.isclose(a, b)", False),
    ],
)
def test_hidden_tolerances_are_recognised(code, hidden):
    assert hides_a_tolerance(ast.parse(code, mode="eval").body) == hidden


def test_approx_tells_small_quantities_apart():
    field = 1e-13
    assert 2 * field != pytest.approx(field)
    assert 2 * field != pytest.approx(field, rel=0.1)
    assert [2 * field] != pytest.approx([field])
    assert field != pytest.approx(0)
    assert field * (1 + 1e-7) == pytest.approx(field)
    assert 2 * field == pytest.approx(field, abs=1e-12)
