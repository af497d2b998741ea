"""Back-office reports of cleared days, read from the file beside a running daemon.

`day` finds a day's sessions and reads their rows. Each report turns those into the columns that
brokers' loaders expect, and each format writes any report.
"""
