import pytest

from lamalab.errors import InputError
from lamalab.units import FieldValue, parse, show, show_with_error


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("15ns", "s", 15e-9),
        ("2.5 µs", "s", 2.5e-6),
        ("2.5μs", "s", 2.5e-6),
        (" 2.5\N{NO-BREAK SPACE}us ", "s", 2.5e-6),
        ("1e-3 ms", "s", 1e-6),
        ("−3.2MHz", "Hz", -3.2e6),
        ("3 mHz", "Hz", 3e-3),
        ("5e9", "Hz", 5e9),
        (5e9, "Hz", 5e9),
        ("5.401027972 GHz", "Hz", 5401027972.0),
    ],
)
def test_quantities_are_read_exactly(text, unit, value):
    assert parse(text, unit) == value


@pytest.mark.parametrize(
    "text", ["1,5 MHz", "5 ns", "5M", "3 mhz", "nan", "inf", "1e999", "1e305 GHz", "", True, None]
)
def test_doubtful_frequencies_are_refused(text):
    with pytest.raises(InputError, match="Hz"):
        parse(text, "Hz")


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("40nT", 40e-9, "T"),
        ("5 T", 5.0, "T"),
        ("0.1Phi0", 0.1, "Φ0"),
        ("2 mΦ₀", 2e-3, "Φ0"),
        ("7", 7.0, "Hz"),
    ],
)
def test_a_field_keeps_its_unit_and_survives_storage(text, value, unit):
    assert FieldValue.parse(text) == FieldValue(value, unit)
    assert FieldValue.parse(str(FieldValue(value, unit))) == FieldValue(value, unit)


def test_values_are_shown_to_the_digits_of_their_error():
    assert show(2.5e-6, "s") == "2.5 µs"
    assert show_with_error(3201234.0, 29123.0, "Hz") == "3.201 ± 0.029 MHz"
    assert show_with_error(221e-6, 159e-6, "T") == "0.22 ± 0.16 mT"
    assert show_with_error(-12.0, 2300.0, "Hz") == "0.0 ± 2.3 kHz"
