"""Fuzzing of the three parsers, through whole sessions with a real engine. See `make fuzz`."""
