"""Every setting, declared once. Flags, scenario keys, keywords and the manual's reference derive from these groups.

To add a setting, give its group one more field (see `declaration`), and use it. `make docs` rewrites the reference.
"""

from online.settings.control import Control, Timing
from online.settings.declaration import Settings, keywords, setting
from online.settings.inputs import Input
from online.settings.reading import ReadOptions
from online.settings.traffic import Traffic

__all__ = ["Control", "Input", "ReadOptions", "Settings", "Timing", "Traffic", "keywords", "setting"]
