"""One way to load any server: ready-made requests on one socket."""

import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from p2d.client.conversation import MAX_IN_FLIGHT
from p2d.wire.frames import MAX_RESPONSE_BYTES, FrameReader

ReplyCounter = Callable[[bytes], int]


def p2d_replies() -> ReplyCounter:
    reader = FrameReader(MAX_RESPONSE_BYTES)

    def count(data: bytes) -> int:
        reader.feed(data)
        return len(list(iter(reader.next_frame, None)))

    return count


def occurrences(marker: bytes) -> ReplyCounter:
    """Counts a marker, even where it is split between two reads."""
    tail = b""

    def count(data: bytes) -> int:
        nonlocal tail
        data, tail = tail + data, (tail + data)[1 - len(marker) :]
        return data.count(marker)

    return count


def redis_replies(data: bytes) -> int:
    if b"-ERR" in data:
        raise RuntimeError(data[:200])
    return data.count(b"$")


def requests_per_second(
    connection: socket.socket,
    requests: list[bytes],
    count_replies: ReplyCounter,
    in_flight: int = MAX_IN_FLIGHT,
) -> float:
    """Keep a window of requests in flight until all are answered."""
    sent = answered = 0
    unsent = memoryview(b"")
    connection.setblocking(False)
    began = time.perf_counter()
    while answered < len(requests):
        if not unsent:
            window = requests[sent : answered + in_flight]
            sent += len(window)
            unsent = memoryview(b"".join(window))
        readable, writable, _ = select.select([connection], [connection] if unsent else [], [])
        if writable:
            unsent = unsent[connection.send(unsent) :]
        if readable:
            answered += count_replies(_receive(connection))
    connection.setblocking(True)
    return len(requests) / (time.perf_counter() - began)


def round_trips(connection: socket.socket, requests: list[bytes]) -> list[float]:
    """Seconds for each request, with one in flight. Each reply is small enough to come whole."""
    times = []
    for request in requests:
        began = time.perf_counter()
        connection.sendall(request)
        _receive(connection)
        times.append(time.perf_counter() - began)
    return times


@contextmanager
def draining(connections: list[socket.socket]) -> Iterator[dict[socket.socket, int]]:
    """Read all that comes, as listeners that keep up would, and count its bytes."""
    received = dict.fromkeys(connections, 0)

    def drain() -> None:
        open_ones, scratch = connections.copy(), bytearray(1 << 20)
        while open_ones:
            for connection in select.select(open_ones, [], [])[0]:
                size = connection.recv_into(scratch)
                received[connection] += size
                if not size:
                    open_ones.remove(connection)

    reader = threading.Thread(target=drain)
    reader.start()
    try:
        yield received
    finally:
        for connection in connections:
            connection.shutdown(socket.SHUT_WR)
        reader.join()


def _receive(connection: socket.socket) -> bytes:
    data = connection.recv(1 << 20)
    if not data:
        raise ConnectionError("the server has gone")
    return data
