"""Request for stream (RFS): a consumer asks for a block, providers quote it, and one quote trades.

The consumer opens a stream, and takes the best quote in it. That begins an indicative trade, which
the provider must confirm unless its quote confirms itself. Streams and quotes hold no money. Only a
trade does, by entering an ordinary negotiated order for each side, and so a trade can fail. Whoever
lets it fail is fined.

    streams   streams, quotes and indicative trades, and the events that are published of them
    board     the open streams and their quotes; fines and sanctions
    venue     the course of an indicative trade, and RFS as the rest of the engine sees it
    desks     the commands of consumers and of providers
"""
