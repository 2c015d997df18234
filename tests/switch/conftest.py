import pytest

from online.live.emulation.sandbox import check_prerequisites, sandbox
from online.model import InputError
from online.switch import Driver, Layout
from tests.switch.rig import BRIDGES, Rig, network


@pytest.fixture
def rig():
    try:
        check_prerequisites()
    except InputError as error:
        pytest.skip(str(error))
    with sandbox() as box:
        yield Rig(box)


@pytest.fixture
def drive(rig):
    """Makes drivers of the rig. Each has its warnings in `said`, and the making of one ends the one before."""
    drivers = []

    def start(enforce="path", bridges=BRIDGES, capacity=100, dry_run=None, **settings):
        for driver in drivers:
            driver.close()
        place = {"rundir": str(rig.box.folder), "namespace": rig.daemons.namespace}
        layout, said = Layout(bridges, **{"overhead": 0, "sharing": "fifo", **place, **settings}), []
        drivers[:] = [Driver(layout, network(capacity), said.append, enforce=enforce, dry_run=dry_run)]
        drivers[0].said = said
        return drivers[0]

    yield start
    for driver in drivers:
        driver.close()
