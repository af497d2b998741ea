"""A copy of streams in a local SQLite file, which survives a kill at any moment.

`follower` keeps the links up and reads events, `store` commits them together with their position,
and `file` opens the file and recognises what an earlier version left in it.
"""

from p2d.mirror.follower import Mirror, Observer, StreamProgress
from p2d.storage.errors import StorageError

__all__ = ["Mirror", "Observer", "StorageError", "StreamProgress"]
