"""How p2d writes to a disk: `permissions` says who may read a file, and `durable` how it appears.

This package imports nothing else of p2d, so every other may use it.
"""
