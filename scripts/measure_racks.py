"""The duty cycle of a track through the drivers and stand-ins of tests/stand_ins.

    python scripts/measure_racks.py [--seconds 2] [--host] [tektronix] [qblox] [released]

With --host, the processor time of lamalab and the vendors' libraries passes on the laboratory's
clock too (Linux only). `released` is the simulated rack behind the first release's interface.
"""

import argparse
import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import lamalab
from lamalab.files import read_yaml
from lamalab.station import find_station

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
RACKS = ("tektronix", "qblox", "released")
FIELD = 3.2e6  # Hz


def through_stand_ins(rack: str, reset: str, seconds: float, host: bool) -> tuple[Any, Any]:
    """The track and its last point."""
    module = __import__(f"stand_ins.{rack}", fromlist=["Bench"])
    bench = getattr(module, f"{rack.title()}Bench")()
    bench.use_real_reset()
    try:
        with lamalab.connect(bench.write()) as lab:
            bench.plant(FIELD)
            if host:
                bench.clock.count_the_host()
            return track(lab, reset, seconds)
    finally:
        bench.close()


def through_released_interface(reset: str, seconds: float) -> tuple[Any, Any]:
    """With 0.15 s an upload and 10 ms a start, which the driver does not state."""
    station = read_yaml(find_station("sim"))
    awg = station["instruments"]["awg"]
    awg["type"] = "stand_ins.released.ReleasedSimulatedAwg"
    awg["init"] |= {"upload_time": 0.15, "start_time": 0.01}
    Path("released.yaml").write_text(json.dumps(station), encoding="utf-8")
    with lamalab.connect("released.yaml") as lab:
        return track(lab, reset, seconds, detuning=FIELD, seed=1)


def track(lab: lamalab.Magnetometer, reset: str, seconds: float, **more: Any) -> tuple[Any, Any]:
    """100 points a second, for this long."""
    found = lab.track(reset=reset, rate=100, points=round(100 * seconds), drift="1kHz", **more)
    points = found.to_xarray()
    return found, (points["detuning_hz"].values[-1], points["detuning_std_hz"].values[-1])


def main() -> None:
    """Print a line for each rack, with and without a reset."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("racks", nargs="*", default=RACKS, help=", ".join(RACKS))
    parser.add_argument("--seconds", type=float, default=2.0)
    parser.add_argument("--host", action="store_true")
    parser.add_argument("--reset", choices=["wait", "none"])
    options = parser.parse_args()
    if unknown := set(options.racks) - set(RACKS):
        parser.error(f"no such rack: {', '.join(unknown)}")
    for rack in options.racks:
        for reset in [options.reset] if options.reset else ["wait", "none"]:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                found, (last, error) = (
                    through_released_interface(reset, options.seconds)
                    if rack == "released"
                    else through_stand_ins(rack, reset, options.seconds, options.host)
                )
            print(
                f"{rack}, reset {reset}: duty cycle {found.duty_cycle:.1%}, {found.shots:,} shots "
                f"in {found.lab_time_s:.1f} s, last point off by {last - FIELD:.0f} ± {error:.0f} "
                f"Hz, warnings {list(found.warning_codes)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
