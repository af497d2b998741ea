"""Who sees what, written from the rules. It uses neither the router's filter nor `Table.access`.

A rule takes a login and a row by name. It returns None if the row is not for that login, and else
the fields to hide: each with the mask of its public bits, or with BLANK.
"""

import re
from functools import cache

from msgspec.structs import replace

from p2d.scheme.access import Right
from p2d.scheme.definitions import LoginDefinition

BLANK = None
WHOLE = {}


class Owner(LoginDefinition, frozen=True, kw_only=True):
    """A login whose account had another owner up to the revision `since`."""

    since: int


def _blank(names):
    return dict.fromkeys(names.split(), BLANK)


_RFS_ORDER = 0x1000000000000
_FROM_ADDRESSEE = {
    **_blank("client_code comment ext_id login_from hedge trust local_stamp asp"),
    "xstatus": 0x600_7FFF_FFFF,  # `status`, and which side was the active one
}
_FROM_STRANGER = _FROM_ADDRESSEE | _blank(
    "broker_to broker_to_rts broker_from_rts date_exp id_ord1"
)
_SIDES = {
    side: {
        f"{name}_{side}": 0xE000004 if name == "status" else BLANK
        for name in (*_blank("code comment ext_id trust hedge login code_rts fee"), "status")
    }
    for side in ("buy", "sell")
}
_CONSUMER = _blank("client_code lc_login lc_tag comment local_stamp")
_QUOTER = _blank("lp_code client_code login_from comment ext_id local_stamp")


def _owns(login, account):
    return login.scope is not None and account.startswith(login.scope)


def _public(login, row):
    return WHOLE


def _own(column):
    return lambda login, row: WHOLE if _owns(login, row[column]) else None


def _order(login, row):
    if _owns(login, row["client_code"]):
        return _blank("asp") if login.masters else WHOLE
    if _owns(login, row["broker_to"]):
        return _FROM_ADDRESSEE
    if Right.FULL_LOG in login.rights and not row["xstatus"] & _RFS_ORDER:
        return _FROM_STRANGER
    return None


def _deal(login, row):
    foreign = [fields for side, fields in _SIDES.items() if not _owns(login, row[f"code_{side}"])]
    return {name: mask for fields in foreign for name, mask in fields.items()}


def _own_deal(login, row):
    is_party = _owns(login, row["code_buy"]) or _owns(login, row["code_sell"])
    return _deal(login, row) if is_party else None


def _broker(login, row):
    return WHOLE if _owns(login, row["client_code"]) else _blank("client_code name transfer_code")


def _user(login, row):
    """A login's account can change, so only the file knows whose row this was."""
    return WHOLE if "_owner" not in row or _owns(login, row["_owner"]) else None


def _rfs_stream(login, row):
    if _owns_slot(login, row, "client_code"):
        return WHOLE
    return _CONSUMER if Right.PROVIDER in login.rights else None


def _rfs_quote(login, row):
    is_author, is_consumer = _owns(login, row["client_code"]), _owns(login, row["client_code_lc"])
    if is_author:
        return WHOLE if is_consumer else _blank("client_code_lc")
    return _QUOTER if is_consumer else None


def _best_quote(login, row):
    if not _owns_slot(login, row, "client_code_lc"):
        return None
    return WHOLE if login.scope == "" else _QUOTER


def _owns_slot(login, row, column):
    """An emptied slot names its owner only in the file; on the wire it is anyone's."""
    if "_owner" not in row and not row["stream_id"]:
        return True
    return _owns(login, row.get("_owner", row.get(column)))


_RULES = {
    **dict.fromkeys(["orders_log", "multileg_orders_log", "orders"], _order),
    **dict.fromkeys(["deal", "multileg_deal"], _deal),
    **dict.fromkeys(["user_deal", "user_multileg_deal", "user_qdeal"], _own_deal),
    **dict.fromkeys(["streams", "streams_log"], _rfs_stream),
    **dict.fromkeys(["fut_vcb", "opt_vcb"], _public),
    **dict.fromkeys(["fut_MM_info", "opt_MM_info", "delivery_report"], _own("client_code")),
    **dict.fromkeys(["multileg_dict", "rts_index", "rts_index_log", "clr_rate"], _public),
    "quotes_log": _rfs_quote,
    "quotes": _best_quote,
    "diler": _broker,
    "users": _user,
    "broker_params": _own("broker_code"),
}


@cache
def _rule(table):
    if table.prefix == "ordlog":
        return _public
    usual = _own("client_code") if "client_code" in table.positions else _public
    return _RULES.get(table.name, usual)


def may_open(login, stream):
    if login is None:
        return False
    if book := re.search(r"AGGR(\d+)", stream.name):
        return int(book[1]) <= login.depth
    return stream.name != "FORTS_ORDLOG_REPL" or Right.ORDLOG in login.rights


def as_seen(login, table, raw):
    """The row as this login should receive it, or None. It may lack its hidden columns."""
    row = dict(zip(table.positions, raw, strict=False))
    if row["replID"] <= getattr(login, "since", 0):
        login = replace(login, scope=None)
    hidden = _rule(table)(login, row)
    if hidden is None:
        return None
    values = list(raw[: len(table.row.FIELDS)])
    for name, mask in hidden.items():
        if (place := table.positions.get(name)) is not None:
            values[place] = table.columns[place].blank if mask is BLANK else values[place] & mask
    return tuple(values)
