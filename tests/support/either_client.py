"""The asyncio client behind blocking calls, so that one test serves both clients."""

import asyncio
import inspect
import threading
from contextlib import ExitStack, contextmanager

import pytest

import p2d

KINDS = ["blocking", "asyncio"]


class Blocking:
    """Runs each method of an asyncio gateway or listener on the loop's thread, and waits for it."""

    def __init__(self, loop, target):
        self._loop, self._target = loop, target

    def __getattr__(self, name):
        method = getattr(self._target, name)
        if not callable(method):
            return method
        return lambda *arguments, **options: _run(self._loop, method, arguments, options)

    def __iter__(self):
        return iter(lambda: self.poll(None), None)


def _run(loop, function, arguments, options):
    async def call():
        result = function(*arguments, **options)
        return await result if inspect.isawaitable(result) else result

    result = asyncio.run_coroutine_threadsafe(call(), loop).result()
    is_resource = isinstance(result, p2d.aio.Gateway | p2d.aio.Listener | p2d.aio.OrderBook)
    return Blocking(loop, result) if is_resource else result


@contextmanager
def connector(kind):
    """Gives a `connect`, and closes what it has opened. The password is the login's name."""

    def connect(url, login="buyer", **options):
        options = {"password": login} | options
        if kind == "blocking":
            gateway = p2d.connect(url, login, **options)
        else:
            gateway = _run(loop, p2d.aio.connect, (url, login), options)
        cleanup.callback(gateway.close)
        return gateway

    with ExitStack() as cleanup:
        if kind == "asyncio":
            loop = asyncio.new_event_loop()
            thread = threading.Thread(target=loop.run_forever, daemon=True)
            thread.start()
            cleanup.callback(loop.close)
            cleanup.callback(thread.join)
            cleanup.callback(loop.call_soon_threadsafe, loop.stop)
        yield connect


def lose_reply(exchange, gateway, command):
    """The buyer's command runs, but its link drops. Returns the error."""
    exchange.fail_next("buyer", "lose_reply")
    with pytest.raises(p2d.OutcomeUnknown) as raised:
        gateway.call(command)
    return raised.value
