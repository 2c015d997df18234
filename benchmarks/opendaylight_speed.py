"""The time from an event to its rule through the stand-in for OpenDaylight, beside the direct back end's.

    sudo python -m benchmarks.opendaylight_speed

The method is that of `switch_speed`. Most of the time is the stand-in's own, which runs ovs-ofctl for each rule, so it
says little of a real controller.
"""

from contextlib import ExitStack

from benchmarks.common import OURS, print_table
from benchmarks.switch_speed import measure
from online.live.emulation.sandbox import check_prerequisites
from tests.opendaylight.standin import PASSWORD, USER, StandIn, serving
from tests.opendaylight.switches import RealSwitch

STANDING = 10, 200
PAUSE = 0.3
"""Long enough for the last event's calls to be over."""


def through_stand_in(standing):
    with ExitStack() as stack:

        def settings(bed):
            (bed.box.folder / "login").write_text(f"{USER}:{PASSWORD}", encoding="utf-8")
            url = stack.enter_context(serving(StandIn(RealSwitch(bed)).answer))
            top = 'backend = "opendaylight"\nnext_table = 1\ntc_filters = false\nsharing = "fifo"\ncheck_every = 600'
            return f'{top}\n[opendaylight]\nurl = "{url}"\ncredentials_file = "login"'

        return measure(OURS, standing, [PAUSE], settings)


def main():
    check_prerequisites()
    rows = [[n, *(f"{ms:.1f} ms" for ms in measure(OURS, n, [PAUSE]) + through_stand_in(n))] for n in STANDING]
    print_table(["rules standing", "direct", "through the stand-in"], rows)


if __name__ == "__main__":
    main()
