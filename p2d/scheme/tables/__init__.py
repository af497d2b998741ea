"""The row of every table, grouped by subject. `p2d.scheme.streams` puts them into streams."""
