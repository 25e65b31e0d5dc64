"""Find the calibration points that many programs append to a Ramsey trace.

They are the readings of two or three prepared levels, filed under made-up delays. The last rows
are taken for such points if a few constant levels explain them far better than the fringe does,
and if those levels reach towards both ends of the fringe's swing.
"""

import itertools
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lamalab.arrays import Floats
from lamalab.calibration.fits.fringe_warnings import find_beat
from lamalab.calibration.fits.waves import Trace

MOST_POINTS = 18
_MOST_SHUFFLED = 6  # more points in no order are the samples of a fringe
_FEWEST_KEPT = 10
# In units of the noise's variance.
_LEAST_GAIN, _HOPELESS = 14.0, 40.0
_COST_OF_LEVEL, _COST_OF_DISORDER = 6.0, 5.0
_LEAST_REACH = 0.45  # of the fringe's amplitude


def surely_fringe(delays: Floats) -> NDArray[np.bool_]:
    """The rows that come before any calibration points could."""
    ranks = _ranks(delays)[0]
    return ranks <= ranks.max() - _most_points(ranks.max() + 1)


def calibration_rows(delays: Floats, signal: Floats) -> tuple[NDArray[np.bool_], int]:
    """Which rows are calibration points, and how many points they are."""
    for ranks in _ranks(delays):
        counts = np.bincount(ranks)
        times, means = (np.bincount(ranks, values) / counts for values in (delays, signal))
        if points := _points_at_end(times, means):
            return ranks >= len(counts) - points, points
    return np.zeros(len(delays), bool), 0


def _ranks(delays: Floats) -> list[NDArray[np.intp]]:
    """Each row's place in the trace: by the order of the rows if that is a sweep, and by delay."""
    ticks = np.round((delays - delays.min()) / (np.ptp(delays) or 1), 7)
    by_delay, by_row = np.unique(ticks, return_inverse=True)[1], np.arange(len(delays))
    steps = np.diff(ticks[: len(ticks) - _most_points(len(ticks))])
    is_sweep = (steps > 0).all() or (steps < 0).all()
    return [by_row, by_delay] if is_sweep and (by_row != by_delay).any() else [by_delay]


def _most_points(points: int) -> int:
    return max(0, min(MOST_POINTS, int(0.4 * points), points - _FEWEST_KEPT))


def _points_at_end(times: Floats, signal: Floats) -> int:
    if (most := _most_points(len(times))) < 2:
        return 0
    swing = np.ptp(np.quantile(signal[:-most], [0.05, 0.95]))
    if swing == 0 or np.ptp(signal[-most:]) < 0.5 * swing:
        return 0
    head = Trace.of(times[:-most], signal[:-most]).without_outliers()
    x, y = (times[-most:] - head.start) / head.span, (signal[-most:] - head.centre) / head.scale
    fits = sorted(map(head.fit, head.candidates()), key=lambda fit: fit[1].squares)
    (wave, curve), rivals = fits[0], [rival for rival, _ in fits[1:]]
    # A flaw in the model fills few bins of the residuals' spectrum, so their median is the noise.
    white = np.median(np.abs(np.fft.rfft(curve.residuals)) ** 2) / np.log(2) / curve.freedom + 1e-8
    if curve.squares / curve.freedom > 1.5 * white and (beat := find_beat(head, wave, curve)):
        wave, curve = beat
    noise = curve.squares / curve.freedom + 1e-8

    costs, levels = {}, {}
    # The first is that of level 0 or 1. A level at the centre is the end of a faded fringe.
    # A slow second wave can stand in for a drift, and then the fit's offset is no centre.
    centre = curve.values[2] if wave.second is None and wave.cycles < 2 else head.y.mean()
    least_reach = _LEAST_REACH * np.abs(head.y - centre).max()
    off_centre = np.abs(y - centre) > least_reach
    for points in (most - np.flatnonzero(off_centre[:-1])).tolist():
        cost, found = _best_levels(y[-points:], min(noise, 2 * white))
        if cost < _HOPELESS + 10 * points and np.ptp(found) > swing / head.scale / 4:
            costs[points], levels[points] = cost, found
    if not costs:
        return 0

    # For each number of points: the fringe through the rest, starting from the one before.
    residuals: dict[int, Floats] = {}
    for points in [*costs, 0]:
        all_x, all_y = np.r_[head.x, x[: most - points]], np.r_[head.y, y[: most - points]]
        order = np.argsort(all_x, kind="stable")
        trace = replace(head, x=all_x[order], y=all_y[order], weights=1.0)
        if not trace.step > 0:
            return 0
        # Over a short head, the best wave may be the wrong one.
        tried = [wave, *rivals] if wave.cycles < 1.5 else [wave]
        wave, curve = min(map(trace.fit, tried), key=lambda fit: fit[1].squares)
        residuals[points] = trace.shape(wave, curve.values, all_x) - all_y
        if points:
            costs[points] += curve.squares / noise
    points = min(costs, key=costs.__getitem__)
    misses = residuals[points]
    # A beat or a drift also leaves the fringe, but does so before the last points too.
    local = max(noise, (misses @ misses) / (len(misses) - 5), np.mean(misses[-8:] ** 2))
    gain = ((residuals[0] ** 2).sum() / noise - costs[points]) * noise / local
    reach = min(centre - levels[points].min(), levels[points].max() - centre)
    return points if gain > _LEAST_GAIN and reach > least_reach else 0


def _best_levels(values: Floats, noise: float) -> tuple[float, Floats]:
    """The cost of explaining ``values`` by two or three levels, and those levels."""
    size = len(values)
    best = np.inf, values
    for count in (2, 3)[: size - 1]:
        # Each row of `which` is one way to assign the values to the levels.
        cuts = np.array(list(itertools.combinations(range(1, size), count - 1)))
        orders = [np.arange(size), values.argsort().argsort()][: 1 + (size <= _MOST_SHUFFLED)]
        which = np.concatenate([(order >= cuts[:, :, None]).sum(axis=1) for order in orders])
        costs = np.full(len(which), _COST_OF_DISORDER + size)
        if size % count == 0:  # in blocks, as 0 0 1 1, or in turns, as 0 1 0 1
            regular = [np.arange(size) // (size // count), np.arange(size) % count]
            which, costs = np.r_[which, regular], np.r_[costs, 0, 0]
        members = which[:, None] == np.arange(count)[:, None]
        levels = (members @ values) / members.sum(axis=2)
        squares = ((values - np.take_along_axis(levels, which, axis=1)) ** 2).sum(axis=1)
        costs += count * _COST_OF_LEVEL + squares / noise
        if costs.min() < best[0]:
            best = costs.min(), levels[costs.argmin()]
    return best
