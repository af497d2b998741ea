"""The SQLite file, on apsw.

Nothing in the daemon may open and close the file by other means: closing any descriptor of it
drops all of the process's SQLite locks, and commits are then lost without an error.
"""
