"""Links: logging in, passing commands to the engine, and feeding streams to listeners.

Each link has a session, in one of three protocols: `native`, `fix` or `twime`. The last two share
`gateway`. Only `sockets` and `gatekeeper` do I/O; the rest takes bytes and gives bytes.
"""
