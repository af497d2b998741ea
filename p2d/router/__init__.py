"""Everything between a client's socket and the engine: logging in, commands, reports and streams.

A link is one client's socket, and a connection is the protocol state that goes with it. A login may
have many links at once. The modules are best read in this order:

    router      one turn of the loop, and how logins share it
    connection  what every protocol has in common, and why output waits for its commit
    logins      what all the links of a login share: limits, flood control and presence
    native      p2d's own protocol
    streams/    replication: which rows a listener gets, and how it resumes
    gateway/    how FIX and TWIME reports are stored, numbered, confirmed and resent
    fix/        the session, orders and reports of FIX
    twime/      the same for TWIME
    ports       what the daemon supplies to all of the above

Only `sockets` and `gatekeeper` do I/O. The rest takes bytes and gives bytes, so that tests and the
simulator can drive it without a network.
"""
