import pytest

import lamalab


def _bench(rack):
    if rack == "qblox":
        from stand_ins.qblox import QbloxBench as Bench
    else:
        from stand_ins.tektronix import TektronixBench as Bench
    return Bench()


@pytest.fixture(params=["tektronix", "qblox"])
def bench(request):
    """Either rack's stand-ins; parametrize it indirectly to have just one."""
    bench = _bench(request.param)
    yield bench
    if lamalab.Magnetometer.exist("magnetometer"):
        lamalab.Magnetometer.find_instrument("magnetometer").close()
    bench.close()


@pytest.fixture
def lab(bench):
    return lamalab.connect(bench.write())
