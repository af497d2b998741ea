"""One scripted week through a real daemon. `week` is the script, and `witness` keeps the score."""
