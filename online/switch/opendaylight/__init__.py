"""The back end for switches that an OpenDaylight controller owns, reached over RESTCONF.

The controller has two stores. A write goes to *config* and is answered at once. *Operational* is what the switches
have reported. Only a change of config is sent to a switch, and a switch's refusal is silent. So after each reading our
part of config is first made equal to operational, which changes nothing on the switch. From there every repair is a
change, and each write is followed by a wait until the switch shows it.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from online.model import InputError
from online.switch.backend import Backend
from online.switch.commands import Show

if TYPE_CHECKING:  # the layout imports `controller` from this package
    from online.switch.layout import Layout


def backends(layout: "Layout", dry_run: Show | None) -> dict[str, Backend]:
    """One for each node. None connects until it is read."""
    assert layout.opendaylight is not None
    if dry_run is not None:
        from online.switch.opendaylight.dry_run import Curl, DryBridge

        curl = Curl(layout.opendaylight, dry_run)
        return {node: DryBridge(curl, layout, bridge) for node, bridge in layout.bridges.items()}
    if find_spec("httpx") is None:
        raise InputError("the OpenDaylight back end needs httpx. Run: pip install 'f2arm[opendaylight]'")
    from online.switch.opendaylight.bridge import OdlBridge
    from online.switch.opendaylight.restconf import Restconf, trust

    tls = trust(layout.opendaylight)
    return {
        node: OdlBridge(Restconf(layout.opendaylight, tls), layout, bridge) for node, bridge in layout.bridges.items()
    }
