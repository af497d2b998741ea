"""`p2d web`: the back office's read-only view in a browser, on Datasette.

`site` is the only way in, and passes on to Datasette just the requests for views. `sign_in` says
who may enter, `database` is how the file is read, and `pages` gathers what p2d's own pages show.

Datasette has the standard library's SQLite, and two libraries in one process drop each other's
locks. So once it serves, this process reads the file only through `database`, and never by apsw.
"""
