"""An operator who keeps changing the definitions, and soon changes most of them back."""

from datetime import timedelta

from msgspec.structs import replace

from p2d.sandbox import SANDBOX
from p2d.scheme.access import Right
from p2d.scheme.definitions import BOOK_DEPTHS, AccountDefinition, LoginDefinition
from p2d.scheme.units import PRICE_SCALE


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
OPTION_STEP = 10

# Every start prices every option, so there are few. Only the first series has strikes so deep in
# the money as to be exercised automatically; the European ones list more as their futures move.
# future, days to expiry, margined, European, strike step, strikes each side
_SERIES = (
    ("Si-3.26", 2, True, False, 5_000, 1),
    ("RTS-3.26", 1, True, True, 1_000, 0),
    ("Si-6.26", 2, False, True, 100, 0),
    ("Si-6.26", 1, False, False, 2_000, 0),
    ("Si-6.26", 9, True, False, 2_000, 0),
)
_MASTERS = ("q1", "q1du", "z9aa")
_CLIENTS = [each.code for each in (*SANDBOX.accounts, GUEST_ACCOUNT) if len(each.code) == 7]
_MAX_EDITS = 3


def unedited(first_day):
    series = [
        replace(
            SANDBOX.series[0],
            future=future,
            last_day=first_day + timedelta(days=days),
            is_margined=is_margined,
            is_european=is_european,
            min_step=OPTION_STEP * PRICE_SCALE,
            strike_step=strike_step * PRICE_SCALE,
            strikes_each_side=each_side,
        )
        for future, days, is_margined, is_european, strike_step, each_side in _SERIES
    ]
    terms = {"scenario_curves": 2, "scenario_prices": 3, "short_option_minimum": 500_00}
    return replace(
        SANDBOX,
        underlyings=tuple(replace(each, **terms) for each in SANDBOX.underlyings),
        series=tuple(series),
        logins=tuple(LOGINS[each.name] for each in SANDBOX.logins),
    )


def edited(edits, listened, random, tally):
    """Other edits than these. Each is (its kind, a function from definitions to definitions)."""
    # Kinds that have yet to be accepted come first, so that even a short run has them all.
    unseen = [k for k in _KINDS if k not in _OFTEN_REFUSED and not tally[f"redefined/{_name(k)}"]]
    if edits and (len(edits) >= _MAX_EDITS or random.random() < 0.35):
        edits = tuple(random.sample(edits, random.randrange(len(edits))))
        if not unseen:
            return edits
    # Usually a login that has something open, and never the one that moves the clock.
    names = listened if random.random() < 0.8 else LOGINS
    login = LOGINS[random.choice([name for name in names if name != "admin"] or ["buyer"])]
    kinds = unseen or (list(_KINDS) if tally["redefinitions refused"] else _OFTEN_REFUSED)
    kind = random.choices(kinds, [_KINDS[kind] for kind in kinds])[0]
    return (*edits, (_name(kind), kind(login, random)))


def opening_edits(random):
    """Removals that orders and positions would soon be in the way of."""
    return [(_name(kind), kind(None, random)) for kind in (_account_removed, _series_removed)]


def applied(edits, definitions):
    for _, edit in edits:
        definitions = edit(definitions)
    return _mended(definitions)


def _name(kind):
    return kind.__name__.strip("_").replace("_", " ")


def _mended(definitions):
    """Keep to the rules of the files of reference data."""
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
    futures = {each.isin for each in definitions.futures}
    series = {each.code: each for each in definitions.series if each.future in futures}
    return replace(definitions, logins=tuple(logins), series=tuple(series.values()))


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


def _editing_series(random, change):
    """`change` takes one series, and returns those that are to be in its place."""
    share = random.random()

    def edit(definitions):
        series, place = list(definitions.series), int(share * len(definitions.series))
        series[place : place + 1] = change(series[place])
        return replace(definitions, series=tuple(series))

    return edit


def _series_added(login, random):
    return _editing_series(random, lambda old: [old, replace(old, is_margined=not old.is_margined)])


def _series_changed(login, random):
    return _editing_series(random, lambda old: [replace(old, volatility_range=40 * PRICE_SCALE)])


def _series_removed(login, random):
    return _editing_series(random, lambda old: [])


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
    _series_added: 2,
    _series_changed: 1,
    _series_removed: 2,
    _additions: 2,
}
_OFTEN_REFUSED = (_account_removed, _future_removed, _series_removed)
KINDS = [_name(kind) for kind in _KINDS]
