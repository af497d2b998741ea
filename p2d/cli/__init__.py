"""The `p2d` command. Each module holds a few thin commands, and `main` gathers them."""
