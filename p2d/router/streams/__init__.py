"""Replication: each listener's place in a stream, and the rows that it may see."""
