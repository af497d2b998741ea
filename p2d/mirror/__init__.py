"""A copy of streams in a local SQLite file, which survives a kill at any moment.

`follower` keeps the links up, `feed` cuts one stream's events where a commit may end, `store`
commits them with their position, `tables` holds the SQL of one table, `layout` compares versions,
and `file` opens the file.
"""

from p2d.mirror.follower import Mirror
from p2d.mirror.progress import Observer, StreamProgress
from p2d.storage.errors import StorageError

__all__ = ["Mirror", "Observer", "StorageError", "StreamProgress"]
