"""The exchange itself: inputs in, replies and row changes out.

Nothing here reads a clock, a socket, a file or a random number, so the same inputs on the same
tables always give the same result.
"""
