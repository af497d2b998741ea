"""`p2d top`: `feed` fills a `model`, `panels` and `chart` draw it, and `app` lays them out.

Only `app` imports textual.
"""
