"""The settings that `emulate` alone reads."""

from online.settings import forms
from online.settings.declaration import Settings, among, setting


class Emulation(Settings):
    title = "Emulation"

    congestion: str = setting("cubic", forms.WORD, "TCP's congestion control, such as cubic, reno or bbr.")
    sharing: str = setting(
        "fair", forms.WORD, "How uncontrolled flows are queued: fair or fifo.", among(("fair", "fifo"))
    )
    feedback: bool = setting(False, forms.SWITCH, "Report each flow's goodput to the manager, every few seconds.")
    hold: float = setting(10.0, forms.TIME, "How long the flows that remain after the last event go on.")
