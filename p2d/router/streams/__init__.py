"""Replication: sending each listener the rows that it may see, from where it left off.

`visibility` filters rows for a login, `subscription` keeps one listener's place in a stream, and
`fanout` feeds all the subscriptions after each commit.
"""
