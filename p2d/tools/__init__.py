"""What the longer commands do: the bots, the demo, the replay, `p2d top`, imports and backups."""
