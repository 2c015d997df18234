"""A series in long form: a row for each time and pair of nodes, or for each time and flow."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter

from online.formats.readers.demands import UNKNOWN_DEMAND, pair_name
from online.formats.readers.native_traffic import FLOW_NAMES, TIME_NAMES, details_reader
from online.formats.rows import CHANGE, END, JOIN, SAME_SWITCH, Account, Details, Row
from online.formats.spool import Spool, in_order
from online.formats.tables import doubts
from online.formats.tables.cells import is_missing
from online.formats.tables.headings import Fields, key
from online.formats.tables.table import Columns, Table
from online.formats.text.source import check_name
from online.model import InputError, Origin
from online.model.errors import shown
from online.model.limits import MAX_RATE

_STEPS = "step timestep slot timeslot interval period bin window snapshot matrix tm epoch week month"
_STARTS = "intervalstart periodstart windowstart binstart timebin sampletime measurementtime unixtime"
FIELDS = Fields(time=f"{TIME_NAMES} {_STARTS} {_STEPS}", **FLOW_NAMES)
_Sample = tuple[float, int, str, float | None, Details, int | None]
"""Time, record number, flow, demand, details and line."""


def read(table: Table, account: Account) -> Iterator[Row]:
    columns = Columns(table, FIELDS)
    if "flow" in columns.found and key(columns.found["flow"].heading) == "id" and not _repeats(columns, "flow"):
        del columns.found["flow"]  # it numbers the rows
    columns.note_ignored()
    doubts.ask(columns, doubts.TIME._replace(field=""), doubts.RATE_BACK)
    samples: Spool[_Sample] = Spool()
    samples.extend(in_order(_samples(columns, account)))
    leaves, file = _absent_flows_leave(samples, columns), table.source.name
    live: dict[str, tuple[int, float]] = {}
    for time, instant in groupby(samples, itemgetter(0)):
        given = _summed(instant, account)
        for flow in [flow for flow in live if flow not in given] if leaves else ():
            yield time, 0, live.pop(flow)[0], END, flow, 0.0, None, file, None
        for _, number, flow, demand, details, line in given.values():
            if demand is None:
                account.skipped[UNKNOWN_DEMAND] += 1
            elif flow not in live:
                live[flow] = number, demand
                yield time, 1, number, JOIN, flow, demand, details, file, line
            elif demand != live[flow][1]:
                live[flow] = live[flow][0], demand
                yield time, 1, number, CHANGE, flow, demand, None, file, line


def _repeats(columns: Columns, field: str) -> bool:
    first = next(columns.batches([field]), None)
    return first is not None and len(set(first.columns[0])) < len(first.lines)


def _samples(columns: Columns, account: Account) -> Iterator[_Sample]:
    source, heading = columns.source, columns.found["time"]
    read_time, read_demand, read_details = columns.times("time"), columns.rates("demand"), details_reader(columns)
    in_steps = key(heading.heading) in _STEPS.split() and not source.options.time_unit
    if in_steps and source.options.interval is None:
        source.note(
            f"Bare numbers under {shown(heading.heading)} were read as seconds. If they count steps, pass --interval."
        )
    for line, cells in columns.records(account.refuse_record):
        account.records += 1
        try:
            time = read_time(cells[0])
            if in_steps and source.options.interval and cells[0].isdecimal() and time < 1e8:
                time *= source.options.interval
            details = read_details(cells[1], cells[3:])
            own = pair_name(*details[:2]) + (f"/{details[4]}" if details[4] else "")
            flow = check_name(cells[1] if "flow" in columns.found else own, "flow id")
            demand = None if is_missing(cells[2]) else read_demand(cells[2])
        except InputError as error:
            account.refuse(error, origin=Origin(source.name, line))
            continue
        if details[0] == details[1]:
            account.skipped[SAME_SWITCH] += 1
        else:
            yield time, account.records, flow, demand, details, line


def _summed(instant: Iterable[_Sample], account: Account) -> dict[str, _Sample]:
    given: dict[str, _Sample] = {}
    for sample in instant:
        if (earlier := given.setdefault(sample[2], sample)) is sample:
            continue
        if earlier[4][:2] != sample[4][:2]:
            problem = f"flow {shown(sample[2])} has two pairs of ends at {sample[0]:.15g} s. Give each flow its own id."
            account.refuse(InputError(problem), origin=Origin(account.source.name, sample[5]))
        elif sample[3] is None:
            account.skipped[UNKNOWN_DEMAND] += 1
        else:
            account.source.note("Where a time lists a flow more than once, its demands add.")
            given[sample[2]] = (*earlier[:3], min((earlier[3] or 0.0) + sample[3], MAX_RATE), *earlier[4:])
    return given


def _absent_flows_leave(samples: Iterable[_Sample], columns: Columns) -> bool:
    """Pairs that come again and again are a series of matrices. Other rows may as well be a log of changes."""
    source = columns.source
    if source.options.absent is not None:
        return source.options.absent == "leaves"
    before: set[str] = set()
    absent, kept = "", 0
    for time, instant in groupby(samples, itemgetter(0)):
        flows = {sample[2] for sample in instant}
        if not absent and (gone := before - flows):
            absent = f"flow {shown(min(gone))} has no row at {time:.15g} s"
        kept, before = kept + len(before & flows), flows
    if absent and ("flow" in columns.found or not kept):
        source.ask(
            f"{absent}, which is ambiguous: it has left, or its demand stays as it was. "
            "Pass --absent leaves or --absent stays.",
            "it stays",
        )
        return False
    if absent:
        source.note(f"As in any series of matrices, a pair with no row leaves: {absent}. Pass --absent stays if not.")
    return True
