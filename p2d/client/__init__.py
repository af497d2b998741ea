"""The clients. `blocking` and `asynchronous` add only I/O to the rest, which has none."""
