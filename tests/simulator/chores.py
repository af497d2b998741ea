"""What goes on around trading: checkpoints, an outside reader, backups and retention."""

from contextlib import contextmanager, suppress

import apsw

from p2d.daemon.rerun import rerun
from p2d.storage import archives, backups, files

from .verdict import require

KEPT_SESSIONS = 1


class Chores:
    def __init__(self, path, auditor, random, tally):
        self._path, self._auditor, self._random, self._tally = path, auditor, random, tally
        self._old_backup = path.with_name("old.zst")
        self._recent_backup = path.with_name("recent.zst")
        self._reader = None
        self._unlisted_archive = None

    def write(self, database, commit):
        """What the daemon does between turns, where a crash may interrupt it."""
        chance = self._random.random
        if chance() < 0.3:
            with suppress(apsw.BusyError):
                database.tend_wal()
        if self._unlisted_archive is not None and chance() < 0.5:
            commit(archives.listing_of(self._unlisted_archive))
            self._unlisted_archive = None
        if chance() < 0.3 and (deletion := archives.next_deletion(database)):
            commit(deletion)
            self._tally["deletions of archived rows"] += 1

    def read(self, session_id):
        """What other threads and processes do."""
        chance = self._random.random
        if chance() < 0.05:
            self._come_or_go()
        has_old_logs = session_id > KEPT_SESSIONS + 1 + self._tally["archives written"]
        if chance() < (0.3 if has_old_logs else 0.02) and self._unlisted_archive is None:
            self._write_archive()

    def stop(self):
        self._unlisted_archive = None
        if self._reader is not None:
            self._come_or_go()

    @contextmanager
    def replaying(self):
        """Back up now, and afterwards require that the journal leads from there to the file."""
        backups.back_up(self._path, self._recent_backup)
        yield
        self._replay(self._recent_backup)

    def take_old_backup(self):
        backups.back_up(self._path, self._old_backup)

    def replay_old_backup(self):
        if self._old_backup.exists():
            self._replay(self._old_backup)

    def _replay(self, backup):
        differences = rerun(backup, self._path).differences
        require(not differences, f"the replay from a backup differs: {differences}")
        self._tally["backups replayed"] += 1
        backup.unlink()

    def _come_or_go(self):
        if self._reader is None:
            self._reader = files.open_for_reading(self._path)
            self._reader.execute("BEGIN; SELECT count(*) FROM p2d_epochs").fetchall()
        else:
            self._reader.close()
            self._reader = None

    def _write_archive(self):
        is_stopping = self._random.random() < 0.1
        self._unlisted_archive = archives.write_next(self._path, KEPT_SESSIONS, lambda: is_stopping)
        if self._unlisted_archive is not None:
            self._auditor.check_news()
            self._tally["archives written"] += 1
