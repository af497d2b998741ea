"""Orders, books, trades and positions. This code marks what changed and fills no rows."""
