"""Rule changes onto switches.

What each bridge should hold is worked out once (`wanted`), in the same shape as what it does hold (`setup`). A `worker`
for each bridge sends the difference through a back end (`backend`; one a folder). To check a bridge is only to read
afresh what it holds, so one path serves a batch, a start, a failure and a restarted switch.
"""

from online.switch.backend import SwitchError
from online.switch.commands import Command
from online.switch.driver import Driver
from online.switch.layout import Bridge, Layout
from online.switch.match import Match
from online.switch.setup import Rule
from online.switch.worker import Health

__all__ = ["Bridge", "Command", "Driver", "Health", "Layout", "Match", "Rule", "SwitchError"]
