"""The blocking client and the asyncio client, which are one client with two ways of waiting.

| Module | Has |
|---|---|
| `blocking`, `asynchronous` | The public signatures, and no decisions |
| `gateway` | What each method of a gateway does |
| `book`, `search` | What is worked out from the order log: books, and the fate of an order |
| `subscriber` | One stream, followed across lost links |
| `link` | A conversation on a socket, and the two ways of waiting for it |
| `conversation`, `streams` | The protocol without I/O: bytes go in, replies and events come out |
| `transport` | Addresses, sockets and TLS |
| `events`, `errors` | What a listener yields, and what a call raises |

All that waits is written once, as coroutines that await nothing but a `ClientLink` or a
`Connector`. Under asyncio those suspend. The blocking ones block instead, so `link.finish` can run
the same coroutines without an event loop.
"""
