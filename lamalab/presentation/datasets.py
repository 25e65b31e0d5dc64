"""Results as xarray datasets. Every variable has its ``units``, and NetCDF can store it all."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray

from lamalab.storage import Column

# Longer endings come first, since "_t_per_sqrt_hz" also ends in "_hz".
_UNITS = {
    "_hz_per_sqrt_hz": "Hz/√Hz",
    "_phi0_per_sqrt_hz": "Φ0/√Hz",
    "_t_per_sqrt_hz": "T/√Hz",
    "_hz_per_sqrt_s": "Hz/√s",
    "_phi0": "Φ0",
    "_bits": "bit",
    "_hz": "Hz",
    "_s": "s",
    "_t": "T",
    "_v": "V",
}
_IDENTIFIERS = ("run_id", "zero_run_id", "seed")


def unit_of(key: str) -> str:
    """The unit that a JSON key ends in; ``1`` for a pure number."""
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "1")


def table_dataset(described: Iterable[Column], columns: Mapping[str, np.ndarray]) -> xarray.Dataset:
    """Columns along one dimension, which is named after the first of them."""
    present = [column for column in described if column.name in columns]
    dimension = present[0].name
    return xarray.Dataset(
        {
            c.name: (dimension, np.array(columns[c.name]), _labels(c.label, c.unit or "1"))
            for c in present
        }
    )


def points_dataset(
    described: Iterable[Column], columns: Mapping[str, np.ndarray]
) -> xarray.Dataset:
    """A track's table under the keys of its points. A region keeps only its outer ends."""
    dataset = table_dataset(described, columns).set_coords("time_s")
    dataset["in_doubt"] = dataset["in_doubt"].astype(bool).assign_attrs(long_name="In doubt")
    dataset.coords["bound"] = ("bound", ["low", "high"], {"units": "1"})
    for unit in ("hz", "t"):
        if (ends := [f"low_95_{unit}", f"high_95_{unit}"])[0] in dataset:
            region, key = np.column_stack([dataset[end] for end in ends]), f"credible_95_{unit}"
            dataset[key] = (("point", "bound"), region, _labels("95 % region", unit_of(key)))
            dataset = dataset.drop_vars(ends)
    return dataset


def posterior_dataset(detunings: np.ndarray, density: np.ndarray) -> xarray.Dataset:
    """A run's posterior: its ``density`` (1/Hz) at ``detunings`` (Hz)."""
    return xarray.Dataset(
        {"posterior": ("detuning", density, _labels("Probability density", "1/Hz"))},
        {"detuning": ("detuning", detunings, _labels("Detuning", "Hz"))},
    )


def with_numbers(dataset: xarray.Dataset | None, keys: Mapping[str, Any]) -> xarray.Dataset:
    """Add a result's numbers as variables without a dimension, and its other keys as attributes.

    An estimate that is None becomes NaN, so that the datasets of many runs can be joined.
    """
    dataset, others = xarray.Dataset() if dataset is None else dataset, {}
    for key, value in keys.items():
        missing = value is None and unit_of(key) != "1" and key != "budget_t"
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if (is_number or missing) and key not in (*_IDENTIFIERS, *dataset.variables):
            dataset[key] = ((), math.nan if missing else value, {"units": unit_of(key)})
        else:
            others[key] = value
    return with_attributes(dataset, others)


def with_attributes(dataset: xarray.Dataset, keys: Mapping[str, Any]) -> xarray.Dataset:
    """Add keys as attributes: numbers and texts as they are, and anything else as JSON."""
    for key, value in keys.items():
        if value is not None and key not in ("allan", "spectrum"):  # long, and the summary has them
            plain = isinstance(value, int | float | str) and not isinstance(value, bool)
            dataset.attrs[key] = value if plain else json.dumps(value, ensure_ascii=False)
    return dataset


def _labels(name: str, unit: str) -> dict[str, str]:
    return {"long_name": name, "units": unit}
