"""The daemon: `service` wires storage, the engine and the router together, and owns the loop.

The other modules are what it does between turns.
"""
