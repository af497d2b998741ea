"""Files that people and other programs write.

`config` and `refdata` are a home's own. `iss` and `qsh` come from the market: its lists of
contracts, and its recorded order logs. `sheets` reads any table, however it was saved.
"""
