"""Engine objects to rows, once a batch, and rows back to objects at start-up.

Each module owns both directions for its tables, so what is saved and what is restored are
written side by side.
"""
