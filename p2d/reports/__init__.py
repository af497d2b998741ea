"""Back-office reports of cleared days, read from the file beside a running daemon.

`day` finds a day's sessions and reads their rows, and `corrections` what has been put right since.
`trading`, `accounts` and `commissions` turn those into the columns that brokers' loaders expect, in
the terms of `layout`. `formats` writes any report, `catalog` names them all, and `daily` keeps a
folder of them up to date. `statement` is a client's period, and `export` lets the formats write it,
or any query.
"""
