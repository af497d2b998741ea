"""The blocking client and the asyncio client, which are one client with two ways of waiting.

| Layer | Modules | Has |
|---|---|---|
| Public | `blocking`, `asynchronous` | Signatures, and no decisions |
| Waiting | `blocking_io`, `async_io` | A `Link` and a `Dialler` each: sockets, threads, tasks |
| Steps | `session`, `builder`, `line`, `link` | What to wait for, and in which order |
| State | `conversation`, `calls`, `follower`, `book`... | Bytes in, replies and events out |

The steps are coroutines, and await nothing but a `Link` or a `Dialler`. Under asyncio those
suspend. The blocking ones block instead, so `blocking_io.finish` runs a step without an event loop.
"""
