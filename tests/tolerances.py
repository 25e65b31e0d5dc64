"""``pytest.approx`` without its hidden absolute tolerance. conftest.py puts it in place."""

from pytest import approx as _approx  # noqa: PT013


def approx(expected, rel=None, abs=None, nan_ok=False):
    """Compare relatively, to 1e-6 by default, unless the test states an absolute tolerance.

    pytest's own default of 1e-12 accepts any two fields below a picotesla as equal. A test that
    expects zero, and must allow for rounding, has to give ``abs``.
    """
    if abs is None:
        # pytest drops its default relative tolerance as soon as it is given an absolute one.
        rel, abs = 1e-6 if rel is None else rel, 0
    return _approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)
