"""`p2d top`: `feed` fills a `model`, `panels` draws it, and `app` lays the panels out.

Only `app` imports textual.
"""
