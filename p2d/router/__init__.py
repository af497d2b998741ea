"""Links: logging in, passing commands to the engine, and feeding streams to listeners.

Only `sockets` and `gatekeeper` touch the network or a clock. The rest takes bytes and gives bytes.
"""
