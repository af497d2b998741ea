"""The engine's objects written as rows, and the saved rows read back as objects at a start.

The rows that listeners receive are also the exchange's only saved state, with a few private tables
for what no stream carries. A class whose name ends in `Rows` owns some of these tables in both
directions, so what is saved and what is restored stand side by side. Each writes through `rows.py`,
which gives a row its revision. `publisher.py` holds them all, and decides when each writes.
"""
