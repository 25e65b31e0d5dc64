import matplotlib
import pytest


@pytest.fixture
def pyplot():
    """Pyplot without a window, whatever the machine has."""
    from matplotlib import pyplot

    matplotlib.use("agg")
    yield pyplot
    pyplot.close("all")
