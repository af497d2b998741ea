"""The `p2d admin` commands that add, change and remove logins, accounts and instruments.

The files in refdata/ are the record of these, so the commands edit the files rather than send
anything to the engine. A command returns once the daemon has applied its edit. If the daemon is
stopped, the edit holds from its next start.
"""

import sys
from pathlib import Path
from typing import Annotated, Any, Final

import typer
from msgspec.structs import replace

from p2d.cli import options, output
from p2d.cli.admin.administrator import Administrator, with_administrator
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.cli.output import Failure
from p2d.formats.changes import describe_refusal
from p2d.formats.refdata.members import UNLIMITED
from p2d.home import Home
from p2d.scheme.access import Right
from p2d.scheme.commands.admin import Reload
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    AccountDefinition,
    LoginDefinition,
)
from p2d.scheme.units import MONEY_PLACES, parse_scaled
from p2d.tools import editing, members
from p2d.tools.editing import EditResult

_RIGHTS: Final = {right.value: right for right in Right}

Name = Annotated[str, typer.Argument(metavar="LOGIN")]
Account = Annotated[
    str | None, typer.Option(help='The account that it acts for; * for all, "" for none.')
]
Rights = Annotated[
    str | None, typer.Option("--rights", help=f"Any of {', '.join(_RIGHTS)}, with commas.")
]
Depth = Annotated[int | None, typer.Option(help="The deepest book: 0, 5, 20 or 50.")]
Rate = Annotated[int | None, typer.Option(help="Commands a second; 0 for no limit.")]
Cancels = Annotated[bool | None, typer.Option(help="Remove its day orders when it leaves.")]
Masters = Annotated[
    str | None, typer.Option(help='One or two logins that sponsor it, with a comma; "" for none.')
]
NeedsMaster = Annotated[
    bool | None,
    typer.Option(
        "--cancel-on-drop-copy/--no-cancel-on-drop-copy",
        help="Remove its day orders when no master is active.",
    ),
]
Addresses = Annotated[
    str | None,
    typer.Option(help='Addresses or networks for FIX and TWIME, with commas; "" for none.'),
]


def add_login(
    name: Name,
    account: Account = None,
    rights: Rights = None,
    depth: Depth = None,
    trading_rate: Rate = None,
    other_rate: Rate = None,
    cancel_on_disconnect: Cancels = None,
    masters: Masters = None,
    needs_master: NeedsMaster = None,
    addresses: Addresses = None,
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Add a login. With an account, it may trade.

    Its password comes from P2D_NEW_PASSWORD or a prompt.
    """
    if rights is None and account not in (None, "", "*"):
        rights = Right.TRADE.value
    terms = _terms(
        account,
        rights,
        depth,
        trading_rate,
        other_rate,
        cancel_on_disconnect,
        masters,
        needs_master,
        addresses,
    )
    login = replace(LoginDefinition(name=name, scope=None), **terms)
    tell(members.add_login(Home(home), login, _new_password(home, name)), as_json)


def password(name: Name, home: HomeOption = HERE, as_json: JsonOption = False) -> None:
    """Set a login's password, from P2D_NEW_PASSWORD or a prompt. The old one's links end."""
    tell(members.set_password(Home(home), name, _new_password(home, name)), as_json)


def key(
    name: Name,
    remove: Annotated[bool, typer.Option("--remove", help="Leave it without one.")] = False,
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Print a new key for a login, to send as FIX's SenderCompID or as TWIME's credentials.

    It is shown only once. The old key's links end.
    """
    if remove:
        tell(members.remove_key(Home(home), name), as_json)
        return
    new, saved = members.set_key(Home(home), name)
    if as_json:
        output.print_json({"key": new, "changes": saved.changes, "applied": saved.is_applied})
        return
    print(new)  # It stands alone on standard output, for a script to take.
    if not saved.is_applied:
        print(output.STOPPED, file=sys.stderr)


def rights(
    name: Name,
    rights: Rights = None,
    grant: Annotated[str, typer.Option(help="Rights to add, with commas.")] = "",
    revoke: Annotated[str, typer.Option(help="Rights to take away, with commas.")] = "",
    account: Account = None,
    depth: Depth = None,
    trading_rate: Rate = None,
    other_rate: Rate = None,
    cancel_on_disconnect: Cancels = None,
    masters: Masters = None,
    needs_master: NeedsMaster = None,
    addresses: Addresses = None,
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Change a login's rights and other terms. Without options, show them."""
    terms = _terms(
        account,
        rights,
        depth,
        trading_rate,
        other_rate,
        cancel_on_disconnect,
        masters,
        needs_master,
        addresses,
    )
    granted, revoked = _rights(grant), _rights(revoke)
    if granted & revoked:
        raise Failure("a right cannot be both granted and revoked")

    def change(login: LoginDefinition) -> LoginDefinition:
        login = replace(login, **terms)
        return replace(login, rights=(login.rights | granted) - revoked)

    if terms or granted or revoked:
        tell(members.change_login(Home(home), name, change), as_json)
    else:
        shown = members.describe_login(Home(home), name)
        print(output.to_json(shown) if as_json else output.pairs(shown))


def block(name: Name, home: HomeOption = HERE, as_json: JsonOption = False) -> None:
    """Cut a login's links at once, and keep it out until `unblock`."""
    tell(editing.block(Home(home), name), as_json)


def unblock(name: Name, home: HomeOption = HERE, as_json: JsonOption = False) -> None:
    """Let a blocked login in again."""
    saved = members.change_login(Home(home), name, lambda old: replace(old, is_blocked=False))
    tell(saved._replace(changes=[f"unblocked login {name}"]) if saved.changes else saved, as_json)


def add_account(
    code: Annotated[
        str, typer.Argument(help="A clearing firm (Q1), its broker (Q1DU) or a client (Q1DU001).")
    ],
    name: Annotated[str, typer.Option(help="Up to 200 characters.")] = "",
    limit: Annotated[
        str | None,
        typer.Option(help=f"A client's limit in roubles, or `{UNLIMITED}`; by default 0."),
    ] = None,
    money: Annotated[str | None, typer.Option(help="A broker's first deposit.")] = None,
    tax_number: Annotated[
        str, typer.Option(help="Clients with the same one cannot trade with each other.")
    ] = "",
    rts_code: Annotated[str, typer.Option(help="A broker's RTS code.")] = "",
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Add a clearing firm, a broker or a client."""
    if limit is not None and len(code) != CLIENT_CODE_LENGTH:
        raise Failure("only a client, such as Q1DU001, has a --limit; a broker has --money")
    if money is not None and len(code) != BROKER_CODE_LENGTH:
        raise Failure("only a broker, such as Q1DU, has --money; a client has a --limit")
    is_unlimited = limit is not None and limit.casefold() == UNLIMITED
    roubles = money if limit is None or is_unlimited else limit
    kopecks = None if roubles is None else parse_scaled(roubles, MONEY_PLACES)
    if roubles is not None and (kopecks is None or kopecks < 0):
        raise Failure(f"{roubles!r} is not an amount of roubles, such as 1500.50")
    account = AccountDefinition(
        code=code,
        name=name.strip(),
        tax_number=tax_number.strip(),
        rts_code=rts_code,
        opening_money=kopecks,
        is_unlimited=is_unlimited,
    )
    tell(members.add_account(Home(home), account), as_json)
    if limit is None and len(code) == CLIENT_CODE_LENGTH and not as_json:
        print("Its limit is 0, so it cannot trade until its broker sets one.")


@with_administrator
def reload(admin: Administrator) -> None:
    """Apply refdata/ now, and say what was applied and what waits for a main clearing."""
    report = admin.call(Reload()).report
    if report["refused"]:
        outcome = describe_refusal(report["applied"])
        raise Failure(f"refdata was refused, and {outcome}: {report['refused']}")
    lines = [output.sentence(change) for change in report["applied"]] or ["Nothing new to apply."]
    lines += [f"Waiting for a main clearing: {change}." for change in report["waiting"]]
    admin.say(*lines, applied=report["applied"], waiting=report["waiting"])


def export_refdata(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Write the last good definitions and passwords to a new folder, to mend refdata/ from."""
    editing.export_accepted(Home(home), folder)
    done = output.printable(f"Wrote the last good definitions to {folder}.")
    print(output.to_json({"folder": str(folder)}) if as_json else done)


def _new_password(home: Path, name: str) -> str:
    Home(home).existing_config()
    return options.new_password(name, lambda: editing.is_sandbox(Home(home)))


def _terms(
    account: str | None,
    rights: str | None,
    depth: int | None,
    trading_rate: int | None,
    other_rate: int | None,
    cancels_on_disconnect: bool | None,
    masters: str | None,
    cancels_without_master: bool | None,
    addresses: str | None,
) -> dict[str, Any]:
    """Return the fields of a login that the options set."""
    given = {
        "rights": None if rights is None else _rights(rights),
        "depth": depth,
        "trading_rate": trading_rate,
        "other_rate": other_rate,
        "cancels_on_disconnect": cancels_on_disconnect,
        "cancels_without_master": cancels_without_master,
        "addresses": None if addresses is None else tuple(_words(addresses)),
    }
    terms: dict[str, Any] = {field: value for field, value in given.items() if value is not None}
    if account is not None:
        terms["scope"] = "" if account == "*" else account or None
    if masters is not None:
        names = _words(masters)
        if len(names) > 2:
            raise Failure("a login has two masters at most")
        terms["first_master"], terms["second_master"], *_ = *names, "", ""
    return terms


def _rights(text: str) -> frozenset[Right]:
    try:
        return frozenset(_RIGHTS[word] for word in _words(text))
    except KeyError as error:
        raise Failure(f"unknown right {error}; the rights are {', '.join(_RIGHTS)}") from None


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def tell(saved: EditResult, as_json: bool) -> None:
    if as_json:
        refusal = {"refused": saved.refused} if saved.refused else {}
        output.print_json({"changes": saved.changes, "applied": saved.is_applied} | refusal)
        return
    for change in saved.changes or ["nothing to change"]:
        print(output.printable(output.sentence(change)))
    if saved.changes and not saved.is_applied:
        print(output.STOPPED)
    if saved.refused:
        cause = output.printable(saved.refused)
        print(f"The block holds, but the rest of refdata/ is refused: {cause}.")


def remove_login(name: Name, home: HomeOption = HERE, as_json: JsonOption = False) -> None:
    """Remove a login, its password and its FIX and TWIME sessions. Its account stays."""
    tell(editing.remove(Home(home), "login", [name]), as_json)


def remove_account(
    codes: Annotated[list[str], typer.Argument(help="Clients, brokers or clearing firms.")],
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Remove accounts that hold nothing, with their limits and bars. A code can then be reused."""
    tell(editing.remove(Home(home), "account", codes), as_json)


def remove_instrument(
    codes: Annotated[
        list[str], typer.Argument(help="An isin, the code of a series, or a spot's underlying.")
    ],
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Delist instruments in which nobody has an order or a position."""
    tell(editing.remove(Home(home), "instrument", codes), as_json)
