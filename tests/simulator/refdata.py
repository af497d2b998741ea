"""An operator who keeps changing the definitions, and soon changes most of them back."""

from msgspec.structs import replace

from p2d.sandbox import SANDBOX
from p2d.scheme.access import Right
from p2d.scheme.definitions import BOOK_DEPTHS, AccountDefinition, LoginDefinition


class OrderedRights(frozenset):
    """Else the journal's bytes, and so the disk's writes, would vary with Python's hash seed."""

    def __iter__(self):
        return iter(sorted(super().__iter__(), key=lambda right: right.value))


GUEST_ACCOUNT = AccountDefinition(code="Q1DU009", name="Guest", opening_money=10**10)
GUEST = LoginDefinition(name="guest", scope=GUEST_ACCOUNT.code, rights=frozenset({Right.TRADE}))
NEW_FUTURE = replace(SANDBOX.futures[1], isin="Si-9.26", isin_id=1009, short_isin="SiU6")
LOGINS = {
    each.name: replace(each, rights=OrderedRights(each.rights)) for each in (*SANDBOX.logins, GUEST)
}
DEFINITIONS = replace(SANDBOX, logins=tuple(LOGINS[each.name] for each in SANDBOX.logins))

_MASTERS = ("q1", "q1du", "z9aa")
_CLIENTS = [each.code for each in (*SANDBOX.accounts, GUEST_ACCOUNT) if len(each.code) == 7]
_MAX_EDITS = 3


def edited(edits, listened, random):
    """Other edits than these. Each is (its kind, a function from definitions to definitions)."""
    if edits and (len(edits) >= _MAX_EDITS or random.random() < 0.35):
        return tuple(random.sample(edits, random.randrange(len(edits))))
    # Usually a login that has something open, and never the one that moves the clock.
    names = listened if random.random() < 0.8 else LOGINS
    login = LOGINS[random.choice([name for name in names if name != "admin"] or ["buyer"])]
    kind = random.choices(list(_KINDS), list(_KINDS.values()))[0]
    return (*edits, (_name(kind), kind(login, random)))


def applied(edits):
    definitions = DEFINITIONS
    for _, edit in edits:
        definitions = edit(definitions)
    return _mended(definitions)


def _name(kind):
    return kind.__name__.strip("_").replace("_", " ")


def _mended(definitions):
    """Keep to the rules of logins.csv."""
    scopes = {None, "", *(each.code for each in definitions.accounts)}
    by_name = {each.name: each for each in definitions.logins if each.scope in scopes}
    logins = []
    for login in by_name.values():
        masters = [
            name
            for name in login.masters
            if name in by_name and (login.scope or "").startswith(by_name[name].scope)
        ]
        first, second = (*masters, "", "")[:2]
        rights = login.rights if login.scope else login.rights - {Right.TRADE, Right.PROVIDER}
        logins.append(
            replace(
                login,
                rights=OrderedRights(rights),
                first_master=first,
                second_master=second,
                cancels_without_master=login.cancels_without_master and bool(masters),
            )
        )
    return replace(definitions, logins=tuple(logins))


def _changing(login, **fields):
    return lambda definitions: replace(
        definitions,
        logins=tuple(
            replace(each, **fields) if each.name == login.name else each
            for each in definitions.logins
        ),
    )


def _without(part, field, prefix):
    def edit(definitions):
        kept = [e for e in getattr(definitions, part) if not getattr(e, field).startswith(prefix)]
        return replace(definitions, **{part: tuple(kept)})

    return edit


def _client(login):
    """Others name a master, so its account and its own freedom from masters stay."""
    return LOGINS["sma"] if login.name in _MASTERS else login


def _rights(login, random):
    right = random.choice([Right.FULL_LOG, Right.FULL_LOG, Right.ORDLOG, Right.PROVIDER])
    return _changing(login, rights=login.rights ^ {right})


def _scope(login, random):
    return _changing(_client(login), scope=random.choice([None, "", "Q1", "Z9AA", *_CLIENTS[:6]]))


def _depth(login, random):
    return _changing(login, depth=random.choice([0, *BOOK_DEPTHS]))


def _masters(login, random):
    first, second = random.sample(["", *_MASTERS], 2)
    fields = {"first_master": first, "second_master": second}
    return _changing(_client(login), **fields, cancels_without_master=random.random() < 0.5)


def _cancel_on_disconnect(login, random):
    return _changing(login, cancels_on_disconnect=not login.cancels_on_disconnect)


def _blocking(login, random):
    return _changing(login, is_blocked=True)


def _login_removed(login, random):
    return _without("logins", "name", login.name)


def _account_removed(login, random):
    return _without("accounts", "code", random.choice(["Z9", *_CLIENTS]))


def _future_removed(login, random):
    return _without("futures", "isin", random.choice(SANDBOX.futures).isin)


def _additions(login, random):
    def edit(definitions):
        new = {"accounts": GUEST_ACCOUNT, "logins": LOGINS[GUEST.name], "futures": NEW_FUTURE}
        for part, added in new.items():
            key = added.__struct_fields__[0]
            present = getattr(definitions, part)
            if all(getattr(each, key) != getattr(added, key) for each in present):
                definitions = replace(definitions, **{part: (*present, added)})
        return definitions

    return edit


_KINDS = {
    _rights: 4,
    _scope: 4,
    _depth: 1,
    _masters: 2,
    _cancel_on_disconnect: 1,
    _blocking: 2,
    _login_removed: 1,
    _account_removed: 2,
    _future_removed: 1,
    _additions: 2,
}
KINDS = [_name(kind) for kind in _KINDS]
