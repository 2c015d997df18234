"""Greedy TCP connections on fixed paths, packet by packet. Rates are packets a second.

The sender is Reno with selective acknowledgements, proportional rate reduction and a retransmission timer; the
receiver delays acknowledgements, which meet no queue. Nothing reorders packets, so each transmission needs only a
serial number: an acknowledgement names the last that arrived and counts the arrivals, and the difference was lost.

A port sends its packets in the order of their tags. Under FIFO the tag is the order of arrival, and all connections
share the buffer. Under the fair queue it is the connection's next turn, and each has a buffer of its own.
"""

import numpy as np
from numba import njit

WARM_UP = 8.0
ACK_DELAY, LEAST_TIMEOUT, LONGEST_TIMEOUT = 0.04, 0.2, 60.0
DUPLICATES = 3
ARRIVE, DEPART, ACKNOWLEDGE, ACK_TIMER, TIMER = range(5)


def record(integers, floats):
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


kernel = njit(cache=True, _nrt=False)  # without counted references, which would take most of the time
ENTRY = record("kind who hop serial", "key")
"""Of a heap. A heap's first entry holds its size, as `serial`."""
PORT = record("buffer queued arrivals busy", "service delay turn")
LANE = record("queued", "turn")
"""A connection at one of its ports."""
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
    in_flight = (ports["delay"] / ports["service"]).sum() + len(paths) * (ACK_DELAY + receivers["delay"].max()) * max(
        rates
    )
    events = np.zeros(int(2 * in_flight) + 10_000, ENTRY)
    queues = np.zeros((len(ports), 2 + max(buffers) * len(paths)), ENTRY)
    lanes = np.zeros(routes.shape, LANE)
    simulate(events, queues, lanes, ports, senders, receivers, routes, fair, WARM_UP + seconds, seed)
    return receivers["measured"] / seconds


@kernel
def simulate(events, queues, lanes, ports, senders, receivers, routes, fair, end, seed):
    """An event's `who` is a connection or a port. An acknowledgement carries its count of arrivals as `hop`."""
    np.random.seed(seed)
    for flow in range(len(senders)):
        push(events, np.random.random(), TIMER, flow, 0, 0)
    while events[1].key < end:
        now, kind, who, hop, serial = pop(events)
        if kind == ARRIVE and routes[who, hop] >= 0:
            index, lane = routes[who, hop], lanes[who, hop]
            port = ports[index]
            if (lane.queued if fair else port.queued) >= port.buffer:
                senders[who].stalled |= serial == senders[who].retransmit
                continue
            port.arrivals += 1
            lane.turn = max(lane.turn + 1, port.turn) if fair else port.arrivals
            push(queues[index], lane.turn, ARRIVE, who, hop, serial)
            lane.queued += 1
            port.queued += 1
            if not port.busy:
                depart(events, queues[index], lanes, port, index, now)
        elif kind == DEPART:
            depart(events, queues[who], lanes, ports[who], who, now)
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
            push(events, min(senders[who].deadline, now + LEAST_TIMEOUT), TIMER, who, 0, 0)


@kernel
def depart(events, queue, lanes, port, index, now):
    port.busy = port.queued > 0
    if port.busy:
        port.turn, _, flow, hop, serial = pop(queue)
        lanes[flow, hop].queued -= 1
        port.queued -= 1
        push(events, now + port.service, DEPART, index, 0, 0)
        push(events, now + port.service + port.delay, ARRIVE, flow, hop + 1, serial)


@kernel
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
        push(events, receiver.ack_due, ACK_TIMER, flow, 0, 0)


@kernel
def acknowledge(events, receiver, flow, now):
    """Late by up to a packet's time: with exact timing, drop-tail favours whoever arrives just after a departure."""
    receiver.unacknowledged = 0
    receiver.last_ack = max(receiver.last_ack + 1e-6, now + receiver.delay + receiver.jitter * np.random.random())
    push(events, receiver.last_ack, ACKNOWLEDGE, flow, receiver.count, receiver.last)


@kernel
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


@kernel
def time_round_trip(sender, sample):
    if sender.rtt:
        sender.variation += (abs(sample - sender.rtt) - sender.variation) / 4
        sender.rtt += (sample - sender.rtt) / 8
    else:
        sender.rtt, sender.variation = sample, sample / 2
    sender.timed, sender.timeout = 0, sender.rtt + max(4 * sender.variation, LEAST_TIMEOUT)


@kernel
def time_out(sender, now):
    """All that is in flight counts as lost. The first time-out opens the connection."""
    if sender.sent:
        sender.threshold, sender.window = max(sender.window // 2, 2), 1
        sender.timeout = min(2 * sender.timeout, LONGEST_TIMEOUT)
    sender.heard = sender.recover = sender.sent
    sender.retransmit, sender.deadline = sender.sent + 1, now + sender.timeout
    sender.holes = sender.doubts = sender.stalled = sender.prr_flight = sender.timed = 0


@kernel
def send(events, sender, flow, now, packets):
    """A nanosecond apart, since the heap keeps no order among equal times."""
    for place in range(packets):
        sender.sent += 1
        if not sender.timed:
            sender.timed, sender.timed_at = sender.sent, now
        push(events, now + 1e-9 * place, ARRIVE, flow, 0, sender.sent)


@kernel
def push(heap, key, kind, who, hop, serial):
    place = heap[0].serial = heap[0].serial + 1
    if place == len(heap):
        raise OverflowError("the heap is full")
    while place > 1 and heap[place // 2].key > key:
        heap[place] = heap[place // 2]
        place //= 2
    entry = heap[place]
    entry.key, entry.kind, entry.who, entry.hop, entry.serial = key, kind, who, hop, serial


@kernel
def pop(heap):
    first, size = heap[1], heap[0].serial
    least = first.key, first.kind, first.who, first.hop, first.serial
    heap[0].serial, place = size - 1, 1
    while 2 * place < size:
        child = 2 * place + (heap[2 * place + 1].key < heap[2 * place].key)
        if heap[child].key >= heap[size].key:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[size]
    return least
