"""Streams, tables, commands, flags and codes, each declared once.

Codecs, SQL, the clients' rows, the server's filters and the reference pages all derive from
these declarations. This package imports nothing else of p2d.
"""
