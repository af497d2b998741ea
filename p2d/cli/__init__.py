"""The `p2d` command. Its commands are thin: they parse, call another package, and print.

`main` is the entry point, and `app` lists the commands under their topics. A command imports what
is slow or optional only when it runs, so that `p2d --help` stays quick. A command's docstring is
its help.
"""
