"""What the docks hold, beside the forms."""

from lamalab.dashboard.panels.log import LogPanel
from lamalab.dashboard.panels.queue import QueuePanel
from lamalab.dashboard.panels.runs import RunsPanel
from lamalab.dashboard.panels.station import StationPanel

__all__ = ["LogPanel", "QueuePanel", "RunsPanel", "StationPanel"]
