"""Nothing that was set for an account before its removal is still in force for its code."""

from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Kind
from p2d.audit.state import State

_ACCOUNT_COLUMNS: Final = {
    "p2d_balances": "client_code",
    "p2d_account_terms": "client_code",
    "p2d_prohibitions": "client_code",
    "p2d_bars": "account",
    "p2d_position_limits": "account",
    "p2d_firms_limits": "client_code",
    "info_client_params": "client_code",
    "info_broker_params": "broker_code",
    "rfs_fineslevel_fines_level": "client_code",
}
# A broker's own rows are under its code with 000.
_INHERITED: Final = """
    WITH removed AS MATERIALIZED (
        SELECT code, replRev FROM p2d_removals WHERE kind = 'account'
        UNION SELECT code || '000', replRev FROM p2d_removals
        WHERE kind = 'account' AND length(code) = 4
    )
    SELECT DISTINCT code FROM removed JOIN {table} AS kept ON kept.{column} = code
    WHERE kept.replAct = 0 AND kept.replID < removed.replRev ORDER BY code
"""


def check(state: State) -> Iterator[Finding]:
    for table, column in _ACCOUNT_COLUMNS.items():
        for (code,) in state.rows(_INHERITED.format(table=table, column=column)):
            yield Finding(Kind.REFERENCE, f"{table} has a row of {code} from before its removal")
