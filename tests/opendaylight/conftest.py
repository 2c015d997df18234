"""Nothing here has met a real OpenDaylight: the controller is the stand-in, and no answer is a recorded one."""

import os

import pytest

from tests.opendaylight.bed import bed_in


@pytest.fixture
def bed(tmp_path):
    """`make opendaylight` names a datapath, and so puts real daemons behind the stand-in."""
    with bed_in(tmp_path, os.environ.get("F2ARM_ODL_DATAPATH")) as bed:
        yield bed
        assert all(key for _, _, _, key in bed.controller.writes), "a whole node was written"
        assert ("DELETE", "termination-point") not in {write[::2] for write in bed.controller.writes}
