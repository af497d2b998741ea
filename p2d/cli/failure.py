class Failure(Exception):
    """A command cannot go on. `main` prints the message, and exits with 1."""
