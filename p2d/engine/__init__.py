"""The exchange itself: inputs go in, and replies and row changes come out.

Nothing here reads a clock, a socket, a file or a random number, so the same inputs on the same
tables always give the same result. That is what lets the journal be replayed.

`engine.py` is the only entrance, and the place to start reading. It passes each command through
`handlers.py` to `trading/`, `rfs/`, `treasury.py` or `administration.py`, and the passing of time
through `timers.py` to `clearing/` and `liveness.py`. They all change objects in memory, on the
terms in `reference/` and within the money in `risk/`. `publish/` then turns the changes into rows.
"""
