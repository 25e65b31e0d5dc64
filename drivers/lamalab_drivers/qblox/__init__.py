"""A Qblox Cluster with a QCM-RF and a QRM-RF. The station file opens the vendor's ``Cluster``."""

from lamalab_drivers.qblox.awg import QbloxAwg
from lamalab_drivers.qblox.digitizer import QbloxDigitizer

__all__ = ["QbloxAwg", "QbloxDigitizer"]
