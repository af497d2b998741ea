"""p2d's own protocol: commands, streams and administration on one link."""
