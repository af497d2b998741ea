"""The fines for indicative trades that fail, and the sanctions that they lead to."""

from typing import Any

from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore
from p2d.engine.rfs.fines import Fine, Fines
from p2d.scheme.streams import RFS_FINESLEVEL, RFS_PENALTY


class RfsFines:
    def __init__(self, store: RowStore) -> None:
        self._levels = KeyedWriter(store, RFS_FINESLEVEL["fines_level"])
        self._sanctions = LogWriter(store, RFS_PENALTY["penalty_log"])

    def write(self, fines: Fines, session_id: int) -> None:
        for fine in fines.changed:
            self._levels.put(
                **_subject(fine),
                fine_level=fine.level,
                moment_ns=fine.moment_ns,
                _is_sanctioned=int(fine.is_sanctioned),
                _last_refusal=fine.last_refusal_ns,
            )
        for sanction in fines.sanctions:
            self._sanctions.add(
                **_subject(sanction.fine),
                quotes_deleted=1,
                prohibition_applied=1,
                level_after_penalty=sanction.fine.level,
                penalty_start_ns=sanction.fine.moment_ns,
                penalty_end_ns=sanction.ends_ns,
                sess_id=session_id,
            )
        fines.changed, fines.sanctions = [], []

    def restore(self, fines: Fines) -> None:
        for row in self._levels.live_rows():
            fine = Fine(row["client_code"], row["code_vcb"], row["isin_type"])
            fine.level, fine.moment_ns = row["fine_level"], row["moment_ns"]
            fine.is_sanctioned = row["_is_sanctioned"] == 1
            fine.last_refusal_ns = row["_last_refusal"]
            fines.hold(fine)


def _subject(fine: Fine) -> dict[str, Any]:
    return {"client_code": fine.account_code, "code_vcb": fine.underlying, "isin_type": fine.kind}
