"""The three protocols as bytes in and messages out, and back, with no I/O and no session state.

`frames`, `control` and `requests` are the native protocol, which docs/clients/protocol.md
describes. `fix` and `twime` are the other two.
"""
