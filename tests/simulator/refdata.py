"""An operator who keeps changing the definitions, and soon changes most of them back."""

from datetime import timedelta

from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
from p2d.scheme.access import Right
from p2d.scheme.definitions import BOOK_DEPTHS, AccountDefinition, LoginDefinition, TariffDefinition
from p2d.scheme.units import PRICE_SCALE


class OrderedSet(frozenset):
    """Else the journal's bytes, and so the disk's writes, would vary with Python's hash seed."""

    def __iter__(self):
        return iter(sorted(super().__iter__(), key=str))


GUEST_ACCOUNT = AccountDefinition(code="Q1DU009", name="Guest", opening_money=10**10)
GUEST = LoginDefinition(name="guest", scope=GUEST_ACCOUNT.code, rights=frozenset({Right.TRADE}))
NEW_FUTURE = replace(
    SANDBOX.futures[1], isin="Si-9.26", isin_id=1009, short_isin="SiU6", spread_coefficient=200_000
)
# This firm has little money. It has two brokers, so that it can be short while one of them is not.
POOR_ACCOUNTS = (
    AccountDefinition(code="K5", name="Poor firm"),
    AccountDefinition(code="K5AA", name="Poor broker", rts_code="K5AA", opening_money=300_000_00),
    AccountDefinition(code="K5BB", name="Its sister", rts_code="K5BB", opening_money=100_000_00),
    AccountDefinition(code="K5AA001", name="Client with no opening money"),
    AccountDefinition(code="K5BB001", name="Unlimited client", is_unlimited=True),
)
_RIGHTS = {each.name: each.rights for each in SANDBOX.logins}
USUAL_LOGINS = (
    *SANDBOX.logins,
    *(
        LoginDefinition(name=code.lower(), scope=code, rights=_RIGHTS[model], other_rate=0)
        for code, model in (("K5", "q1"), ("K5AA", "q1du"), ("K5BB", "q1du"))
    ),
)
LOGINS = {
    each.name: replace(each, rights=OrderedSet(each.rights)) for each in (*USUAL_LOGINS, GUEST)
}
ROBOTS_ADDRESS = "127.0.0.1"
# These come only by FIX or TWIME. Their accounts never change, so every report stays due to them.
ROBOTS = {
    name: LoginDefinition(
        name=name,
        scope=scope,
        rights=OrderedSet({right}),
        cancels_on_disconnect=name.endswith("cod"),
        addresses=(ROBOTS_ADDRESS,),
    )
    for name, scope, right in (
        ("fix", "Z9AA", Right.TRADE),
        ("fixcod", "Q1DU", Right.TRADE),
        ("fixcopy", "Q1", Right.DROP_COPY),
        ("twime", "Q1DU", Right.TRADE),
        ("twimecod", "Z9AA", Right.TRADE),
    )
}
OPTION_STEP = 10
# The days from the first to the last of each commodity future. One is due in the first session.
COMMODITIES = {"OFZ-3.26": 0, "OFZ-6.26": 2}
HELD, IN_USE = "redefinitions refused/of what is held", "redefinitions refused/other"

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
# Si has no floor of its own for a short option, and so takes the default.
_UNDERLYINGS_TERMS = {"RTS": {"short_option_minimum": 500_00}, "OFZ": {"shortfall_rate": 36_50_000}}
_CLIENTS = [each.code for each in (*SANDBOX.accounts, GUEST_ACCOUNT) if len(each.code) == 7]
_SPREADS = {"Si": 100_000}
_TARIFFS = (
    TariffDefinition(account="Q1DU", per_contract=45, percent=333),
    TariffDefinition(account="Q1DU", contract_type="option", percent=50_000),
    TariffDefinition(account="K5AA", underlying="Si", per_contract=200),
)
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
    terms = {"scenario_curves": 2, "scenario_prices": 3}
    on_future, on_series = SANDBOX.obligations
    return replace(
        SANDBOX,
        # Every start lists every date, so there are few of those too.
        spots=tuple(replace(each, main_term=1, last_term=2) for each in SANDBOX.spots),
        obligations=(on_future, replace(on_series, instrument=series[0].code)),
        underlyings=tuple(
            replace(each, **terms, **_UNDERLYINGS_TERMS.get(each.code, {}))
            for each in SANDBOX.underlyings
        ),
        futures=_futures(first_day),
        accounts=(*SANDBOX.accounts, *POOR_ACCOUNTS),
        tariffs=_TARIFFS,
        # It brings the end of the last series forward.
        holidays=OrderedSet({series[-1].last_day}),
        series=tuple(series),
        logins=(*(LOGINS[each.name] for each in USUAL_LOGINS), *ROBOTS.values()),
    )


def _futures(first_day):
    *others, bond = SANDBOX.futures
    bonds = (replace(bond, isin="OFZ-3.26", isin_id=1103, short_isin="OFH6"), bond)
    return (
        *(replace(each, spread_coefficient=_SPREADS.get(each.underlying)) for each in others),
        *(replace(each, last_day=first_day + timedelta(COMMODITIES[each.isin])) for each in bonds),
    )


def edited(edits, listened, random, tally):
    """Other edits than these. Each is (its kind, a function from definitions to definitions)."""
    # Kinds that have yet to be accepted come first, so that even a short run has them all.
    likely = [kind for kind in _KINDS if kind not in (*_REMOVALS, *_OF_IDENTITY)]
    unseen = [kind for kind in likely if not tally[f"redefined/{_name(kind)}"]]
    if edits and (len(edits) >= _MAX_EDITS or random.random() < 0.35):
        edits = tuple(random.sample(edits, random.randrange(len(edits))))
        if not unseen:
            return edits
    # Usually a login that has something open, and never the one that moves the clock.
    names = listened if random.random() < 0.8 else LOGINS
    login = LOGINS[random.choice([name for name in names if name != "admin"] or ["buyer"])]
    unrefused = [*(() if tally[HELD] else _OF_IDENTITY), *(() if tally[IN_USE] else _REMOVALS)]
    kinds = unseen or unrefused or list(_KINDS)
    kind = random.choices(kinds, [_KINDS[kind] for kind in kinds])[0]
    return (*edits, (_name(kind), kind(login, random)))


def opening_edits(random):
    """Changes that orders and positions would soon be in the way of."""
    kinds = (_account_removed, _series_removed, random.choice([_spot_removed, _multileg_removed]))
    return [(_name(kind), kind(None, random)) for kind in (*kinds, random.choice(_OF_IDENTITY))]


def refusal(conflict):
    """Return its name in the tally."""
    return HELD if "cannot change" in str(conflict) else IN_USE


def applied(edits, definitions):
    for _, edit in edits:
        definitions = edit(definitions)
    return mended(definitions)


def _name(kind):
    return kind.__name__.strip("_").replace("_", " ")


def mended(definitions):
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
                rights=OrderedSet(rights),
                first_master=first,
                second_master=second,
                cancels_without_master=login.cancels_without_master and bool(masters),
            )
        )
    futures = {each.isin for each in definitions.futures}
    series = {each.code: each for each in definitions.series if each.future in futures}
    mended = replace(definitions, logins=tuple(logins), series=tuple(series.values()))
    return _without_orphans(mended)


def _without_orphans(definitions):
    """Drop what names a future, a series, a spot or an account that is gone."""
    futures = {each.isin for each in definitions.futures}
    quotable = futures | {each.code for each in definitions.series}
    accounts = {each.code for each in definitions.accounts}
    terms = {each.underlying: range(each.last_term + 1) for each in definitions.spots}
    return replace(
        definitions,
        underlyings=tuple(
            replace(each, delivery="D") if each.delivery == "S" and each.code not in terms else each
            for each in definitions.underlyings
        ),
        multilegs=tuple(
            each
            for each in definitions.multilegs
            if {each.near, each.far} <= {*futures, *terms.get(each.underlying, ())}
        ),
        tariffs=tuple(each for each in definitions.tariffs if each.account in accounts),
        obligations=tuple(
            each
            for each in definitions.obligations
            if each.account in accounts and each.instrument in quotable
        ),
        bonds=tuple(
            replace(bond, conversions=tuple(c for c in bond.conversions if c[0] in futures))
            for bond in definitions.bonds
        ),
    )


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


def _robot_barred(login, random):
    fields = random.choice([{"is_blocked": True}, {"addresses": ()}])
    return _changing(random.choice(list(ROBOTS.values())), **fields)


def _drop_copy_changed(login, random):
    return random.choice([_scope, _scope, _login_removed])(LOGINS["dropcopy"], random)


def _login_removed(login, random):
    return _without("logins", "name", login.name)


def _account_removed(login, random):
    return _without("accounts", "code", random.choice(["Z9", *_CLIENTS]))


def _future_removed(login, random):
    return _without("futures", "isin", random.choice(SANDBOX.futures).isin)


def _editing(part, random, change):
    """`change` takes one definition, and returns those that are to be in its place."""
    share = random.random()

    def edit(definitions):
        rows = list(getattr(definitions, part))
        place = int(share * len(rows))
        rows[place : place + 1] = change(rows[place]) if rows else []
        return replace(definitions, **{part: tuple(rows)})

    return edit


def _series_added(login, random):
    return _editing(
        "series", random, lambda old: [old, replace(old, is_margined=not old.is_margined)]
    )


def _series_changed(login, random):
    return _editing("series", random, lambda old: [replace(old, volatility_range=40 * PRICE_SCALE)])


def _series_removed(login, random):
    return _editing("series", random, lambda old: [])


def _spot_changed(login, random):
    main_term = random.choice([1, 2])
    fields = random.choice(
        [
            {"main_term": main_term, "last_term": main_term + random.choice([0, 2])},
            {"deposit": 500_00, "spread_coefficient": 250_000},
            {"shortfall_rate": 0},
        ]
    )
    return _editing("spots", random, lambda old: [replace(old, **fields)])


def _spot_step_price_changed(login, random):
    return _editing("spots", random, lambda old: [replace(old, step_price=2 * old.step_price)])


def _lot_changed(login, random):
    part = random.choice(["futures", "futures", "spots"])
    return _editing(part, random, lambda old: [replace(old, lot_volume=10 * old.lot_volume)])


def _delivery_changed(login, random):
    def change(old):
        return [replace(old, delivery=delivery if old.delivery == "I" else "I")]

    delivery = random.choice("AD")
    return _editing("underlyings", random, change)


def _holiday_added(login, random):
    """It is among the days that a run passes, and may be one on which something should end."""
    later = timedelta(days=random.randrange(4))

    def edit(definitions):
        day = min(each.last_day for each in definitions.series) + later
        return replace(definitions, holidays=OrderedSet({*definitions.holidays, day}))

    return edit


def _holidays_removed(login, random):
    return lambda definitions: replace(definitions, holidays=frozenset())


def _spot_fees(login, random):
    fees = {"spot_fee": random.choice([0, 3_333]), "repo_fee": random.choice([0, 777])}
    return lambda definitions: replace(
        definitions, underlyings=tuple(replace(each, **fees) for each in definitions.underlyings)
    )


def _spot_removed(login, random):
    """Undoing it adds one, as with the other removals."""
    return _editing("spots", random, lambda old: [])


def _multileg_changed(login, random):
    def change(old):
        if old.type == "spread":
            return [replace(old, near_ratio=-2, far_ratio=3)]
        return [replace(old, near=near, far=2)]

    near = random.choice([0, 1])
    return _editing("multilegs", random, change)


def _multileg_removed(login, random):
    return _editing("multilegs", random, lambda old: [])


def _obligations(login, random):
    account, agreement = random.choice(_CLIENTS), random.randrange(3, 10**6)
    changes = [
        lambda old: [],
        lambda old: [replace(old, amount=3, spread=10 * PRICE_SCALE)],
        lambda old: [old, replace(old, account=account, agreement=agreement)],
    ]
    return _editing("obligations", random, random.choice(changes))


def _tariffs(login, random):
    own = TariffDefinition(account=random.choice(_CLIENTS), per_contract=random.choice([0, 70]))
    tariffs = random.choice([(), (own,), (*_TARIFFS, own)])
    return lambda definitions: replace(definitions, tariffs=tariffs)


def _bonds(login, random):
    bond_id = random.randrange(2, 10**6)
    changes = [
        lambda old: [],
        lambda old: [replace(old, payments=old.payments[1:], conversions=())],
        lambda old: [old, replace(old, bond_id=bond_id, ticker=f"OFZ-{bond_id}")],
    ]
    return _editing("bonds", random, random.choice(changes))


def _additions(login, random):
    terms = [{}, {"opening_money": None}, {"opening_money": None, "is_unlimited": True}]
    account = replace(GUEST_ACCOUNT, **random.choice(terms))

    def edit(definitions):
        new = {"accounts": account, "logins": LOGINS[GUEST.name], "futures": NEW_FUTURE}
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
    _robot_barred: 1,
    _drop_copy_changed: 1,
    _login_removed: 1,
    _account_removed: 2,
    _future_removed: 1,
    _series_added: 2,
    _series_changed: 1,
    _series_removed: 2,
    _spot_changed: 2,
    _spot_step_price_changed: 1,
    _lot_changed: 1,
    _delivery_changed: 1,
    _holiday_added: 2,
    _holidays_removed: 1,
    _spot_fees: 1,
    _spot_removed: 1,
    _multileg_changed: 1,
    _multileg_removed: 1,
    _obligations: 2,
    _tariffs: 1,
    _bonds: 1,
    _additions: 2,
}
# These two groups are often refused.
_OF_IDENTITY = (_spot_step_price_changed, _lot_changed, _delivery_changed)
_REMOVALS = (
    _account_removed,
    _future_removed,
    _series_removed,
    _spot_removed,
    _multileg_removed,
)
KINDS = [_name(kind) for kind in _KINDS]
