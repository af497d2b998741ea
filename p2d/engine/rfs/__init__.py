"""Request for stream: a consumer asks for a block, providers quote it, and one quote may trade.

`consumers` and `providers` check the commands. `board` holds the streams and quotes, `trades` takes
an indicative trade to its end, and `fines` punishes whoever let one fall through.
"""
