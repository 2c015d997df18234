"""Greedy TCP connections on fixed paths, packet by packet. Rates are packets a second.

The sender is Reno with selective acknowledgements, proportional rate reduction and a retransmission timer; the
receiver delays acknowledgements, which meet no queue. Nothing reorders packets, so each transmission needs only a
serial number: an acknowledgement names the last that arrived and counts the arrivals, and the difference was lost.

A port sends its packets in the order of their tags. Under FIFO the tag is the time of arrival, and all connections
share the buffer. Under the fair queue it is the connection's next turn, and each has a buffer of its own.
"""

from heapq import heappop, heappush

import numpy as np
from numba import njit

WARM_UP = 8.0
ACK_DELAY, LEAST_TIMEOUT, LONGEST_TIMEOUT = 0.04, 0.2, 60.0
DUPLICATES = 3
ARRIVE, DEPART, ACKNOWLEDGE, ACK_TIMER, TIMER = range(5)


def record(integers, floats):
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


PORT = record("buffer queued busy", "service delay turn")
SENDER = record(
    "sent heard delivered holes doubts recover retransmit stalled prr_in prr_out prr_flight timed",
    "window threshold rtt variation timeout deadline timed_at",
)
RECEIVER = record("last count unacknowledged gap measured", "delay jitter ack_due last_ack")


def goodputs(rates, delays, buffers, paths, fair, seconds, seed):
    """What each path's connection delivers a second, after the warm-up. A path lists indices of links."""
    ports = np.zeros(len(rates), PORT)
    ports["service"], ports["delay"], ports["buffer"] = 1 / np.array(rates), delays, buffers
    senders, receivers = np.zeros(len(paths), SENDER), np.zeros(len(paths), RECEIVER)
    senders["window"], senders["threshold"], senders["timeout"] = 2, np.inf, 1
    routes = np.full((len(paths), 1 + max(map(len, paths))), -1)
    for route, receiver, path in zip(routes, receivers, paths, strict=True):
        route[: len(path)] = path
        receiver["delay"], receiver["jitter"] = ports["delay"][path].sum(), ports["service"][path].max()
    simulate(ports, senders, receivers, routes, fair, WARM_UP + seconds, seed)
    return receivers["measured"] / seconds


@njit(cache=True)
def simulate(ports, senders, receivers, routes, fair, end, seed):
    """An event is (time, kind, connection or port, hop or count, serial)."""
    np.random.seed(seed)
    events = [(np.random.random(), TIMER, flow, 0, 0) for flow in range(len(senders))]
    events.sort()
    queues = [[(0.0, 0, 0, 0)][:0] for _ in ports]
    queued, turns = np.zeros(routes.shape, np.int64), np.zeros(routes.shape)

    while events[0][0] < end:
        now, kind, who, hop, serial = heappop(events)
        if kind == ARRIVE and routes[who, hop] >= 0:
            index = routes[who, hop]
            port = ports[index]
            if (queued[who, hop] if fair else port.queued) >= port.buffer:
                senders[who].stalled |= serial == senders[who].retransmit
                continue
            turns[who, hop] = max(turns[who, hop] + 1, port.turn) if fair else now + 1e-12 * port.queued
            heappush(queues[index], (turns[who, hop], who, hop, serial))
            queued[who, hop] += 1
            port.queued += 1
            if not port.busy:
                depart(events, queues[index], queued, port, index, now)
        elif kind == DEPART:
            depart(events, queues[who], queued, ports[who], who, now)
        elif kind == ARRIVE:
            receive(events, receivers[who], who, now, serial, serial == senders[who].retransmit)
        elif kind == ACK_TIMER:
            if receivers[who].unacknowledged and receivers[who].ack_due == now:
                acknowledge(events, receivers[who], who, now)
        elif kind == ACKNOWLEDGE:
            send(events, senders[who], who, now, hear(senders[who], now, hop, serial))
        else:
            if senders[who].deadline <= now:
                time_out(senders[who], now)
                send(events, senders[who], who, now, 1)
            heappush(events, (min(senders[who].deadline, now + LEAST_TIMEOUT), TIMER, who, 0, 0))


@njit(cache=True)
def depart(events, queue, queued, port, index, now):
    port.busy = port.queued > 0
    if port.busy:
        port.turn, flow, hop, serial = heappop(queue)
        queued[flow, hop] -= 1
        port.queued -= 1
        heappush(events, (now + port.service, DEPART, index, 0, 0))
        heappush(events, (now + port.service + port.delay, ARRIVE, flow, hop + 1, serial))


@njit(cache=True)
def receive(events, receiver, flow, now, serial, fills_gap):
    at_once = receiver.gap or serial > receiver.last + 1
    receiver.gap = at_once and not fills_gap
    receiver.last = serial
    receiver.count += 1
    receiver.measured += now > WARM_UP
    receiver.unacknowledged += 1
    if at_once or receiver.unacknowledged == 2:
        acknowledge(events, receiver, flow, now)
    else:
        receiver.ack_due = now + ACK_DELAY
        heappush(events, (receiver.ack_due, ACK_TIMER, flow, 0, 0))


@njit(cache=True)
def acknowledge(events, receiver, flow, now):
    """Late by up to a packet's time: with exact timing, drop-tail favours whoever arrives just after a departure."""
    receiver.unacknowledged = 0
    receiver.last_ack = max(receiver.last_ack, now + receiver.delay + receiver.jitter * np.random.random())
    heappush(events, (receiver.last_ack, ACKNOWLEDGE, flow, receiver.count, receiver.last))


@njit(cache=True)
def hear(sender, now, count, serial):
    """Take an acknowledgement, and return how many packets may be sent."""
    if serial <= sender.heard:
        return 0
    fresh = min(count - sender.delivered, serial - sender.heard)
    lost = serial - sender.heard - fresh
    sender.heard, sender.delivered = serial, count
    if 0 < sender.timed <= serial:
        time_round_trip(sender, now - sender.timed_at)
    if serial > sender.recover and not sender.stalled:
        sender.holes += lost
    flight = sender.sent - serial
    if sender.holes:
        sender.doubts += fresh
        if sender.doubts < DUPLICATES:
            return fresh
        sender.threshold = sender.window = max(sender.window // 2, 2)
        sender.recover, sender.retransmit, sender.prr_flight = sender.sent, sender.sent + 1, flight + fresh + 1
        sender.holes = sender.doubts = sender.prr_in = 0
        sender.prr_out = 1
        return 1
    if not sender.stalled and (serial > sender.recover or not sender.prr_flight):
        sender.deadline = now + sender.timeout
        sender.window += fresh if sender.window < sender.threshold else fresh / int(sender.window)
        return int(sender.window) - flight
    sender.prr_in += fresh
    if flight > sender.threshold:
        allowed = int(np.ceil(sender.prr_in * sender.threshold / max(sender.prr_flight, 1))) - sender.prr_out
    else:
        allowed = min(int(sender.threshold) - flight, fresh + 1)
    sender.prr_out += max(allowed, 0)
    return allowed


@njit(cache=True)
def time_round_trip(sender, sample):
    if sender.rtt:
        sender.variation += (abs(sample - sender.rtt) - sender.variation) / 4
        sender.rtt += (sample - sender.rtt) / 8
    else:
        sender.rtt, sender.variation = sample, sample / 2
    sender.timed, sender.timeout = 0, sender.rtt + max(4 * sender.variation, LEAST_TIMEOUT)


@njit(cache=True)
def time_out(sender, now):
    """All that is in flight counts as lost. The first time-out opens the connection."""
    if sender.sent:
        sender.threshold, sender.window = max(sender.window // 2, 2), 1
        sender.timeout = min(2 * sender.timeout, LONGEST_TIMEOUT)
    sender.heard = sender.recover = sender.sent
    sender.retransmit, sender.deadline = sender.sent + 1, now + sender.timeout
    sender.holes = sender.doubts = sender.stalled = sender.prr_flight = sender.timed = 0


@njit(cache=True)
def send(events, sender, flow, now, packets):
    for _ in range(packets):
        sender.sent += 1
        if not sender.timed:
            sender.timed, sender.timed_at = sender.sent, now
        heappush(events, (now, ARRIVE, flow, 0, sender.sent))
