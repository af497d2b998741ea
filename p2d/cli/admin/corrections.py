"""The `p2d admin` commands that put a slip right, or show what a clearing would pay.

Each can be tried first. A dry run reads the home's file, so it needs no daemon and no password.
"""

from decimal import Decimal
from typing import Annotated

import typer

from p2d.cli import output
from p2d.cli.admin.administrator import Administrator, with_administrator
from p2d.cli.admin.market import Amount, AnyPrice, Broker, Pledge
from p2d.cli.output import Failure
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin as commands
from p2d.scheme.commands.admin import Done
from p2d.scheme.message import Command
from p2d.scheme.units import MAX_I8, MONEY_PLACES

Reason = Annotated[str, typer.Option(help="Why. The books keep it, with your login.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Only show who would gain and who would lose.")
]


@with_administrator
def cancel_deal(
    admin: Administrator,
    deal: Annotated[int, typer.Argument(min=1, max=MAX_I8, help="Its `id_deal`.")],
    reason: Reason,
    dry_run: DryRun = False,
) -> None:
    """Take back a deal, with its fees, its premium and any margin that it has been paid."""
    command = commands.CancelDeal(deal_id=deal, reason=reason)
    _run(admin, command, dry_run, f"Cancelled deal {deal}.")


@with_administrator
def correct_price(
    admin: Administrator,
    isin: Annotated[str, typer.Argument(help="The instrument, even if it has expired.")],
    price: Annotated[str, typer.Argument(help="The price that its last clearing should have had.")],
    reason: Reason,
    any_price: AnyPrice = False,
    dry_run: DryRun = False,
) -> None:
    """Settle a contract's last clearing again, at the right price."""
    command = commands.CorrectPrice(isin=isin, price=price, reason=reason, any_price=int(any_price))
    _run(admin, command, dry_run, f"Settled the last clearing of {isin} again, at {price}.")


@with_administrator
def reverse(
    admin: Administrator,
    broker: Broker,
    reference: Annotated[str, typer.Argument(help="The payment's number, as it was imported.")],
    reason: Reason,
    year: Annotated[
        int, typer.Option(min=0, max=9999, help="Of its date, if several years have that number.")
    ] = 0,
    dry_run: DryRun = False,
) -> None:
    """Take back a payment that should not have been booked."""
    command = commands.ReversePayment(broker=broker, document=reference, year=year, reason=reason)
    _run(admin, command, dry_run, f"Reversed payment {reference} of {broker}.")


@with_administrator
def adjust(
    admin: Administrator,
    account: Annotated[str, typer.Argument(help="A client or a broker.")],
    amount: Annotated[str, typer.Argument(help="Roubles that it gets; negative if it pays.")],
    reason: Reason,
    against: Annotated[
        str,
        typer.Option(
            help="The other side: a client, a broker or `exchange`. By default it is a client's "
            "broker, and for a broker the exchange."
        ),
    ] = "",
    dry_run: DryRun = False,
) -> None:
    """Move cash between two accounts, as when a defaulter's debt is written off."""
    command = commands.Adjust(account=account, amount=amount, against=against, reason=reason)
    _run(admin, command, dry_run, f"Adjusted {account} by {amount} roubles.")


@with_administrator
def limit(
    admin: Administrator,
    account: Annotated[str, typer.Argument(help="The client, such as Q1DU001.")],
    amount: Amount,
    reason: Reason,
    add: Annotated[
        bool, typer.Option("--add", help="Add the amount, which may be negative, to the limit.")
    ] = False,
    pledge: Pledge = False,
) -> None:
    """Set how much a client may use of its broker's money."""
    admin.call(
        commands.SetLimit(
            account=account, amount=amount, adds=int(add), pledge=int(pledge), reason=reason
        )
    )
    what = f"{account}'s limit{' of pledges' if pledge else ''}"
    admin.say(f"Added {amount} roubles to {what}." if add else f"Set {what} to {amount} roubles.")


@with_administrator
def clear(
    admin: Administrator,
    intraday: Annotated[
        bool, typer.Option("--intraday", help="An intraday clearing, which keeps the orders.")
    ] = False,
    dry_run: DryRun = False,
) -> None:
    """Run an extra clearing now. A main one ends the session, and its orders with it."""
    done = "Ran an intraday clearing." if intraday else "Ran a main clearing."
    _run(admin, commands.ClearNow(intraday=int(intraday)), dry_run, done)


@with_administrator
def preview_clearing(admin: Administrator) -> None:
    """Show what the next scheduled clearing would pay, if the market stayed as it is."""
    _show(admin, None)


def _run(admin: Administrator, command: Command[Done], is_dry: bool, done: str) -> None:
    if is_dry:
        _show(admin, command)
    else:
        admin.call(command)
        admin.say(done)


def _show(admin: Administrator, command: Command[Done] | None) -> None:
    from p2d.daemon.dry_run import dry_run  # The engine is slow to import.

    try:
        effects, deficits = dry_run(admin.database(), command)
    except Rejection as rejection:
        raise Failure(str(rejection)) from None
    header = ("account", "reason", "isin", "roubles", "contracts")
    rows = [(*each[:3], _roubles(each.amount), each.contracts) for each in effects]
    short = {code: _roubles(-free) for code, free in deficits.items()}
    if admin.as_json:
        named = [dict(zip(header, row, strict=True)) for row in rows]
        output.print_json({"effects": named, "short": short})
        return
    signed = [
        (*row[:3], f"{row[3]:+}" if row[3] else "", f"{row[4]:+}" if row[4] else "") for row in rows
    ]
    if signed:
        output.print_table(header, signed)
    else:
        print("Nobody would gain or lose.")
    for code, amount in short.items():
        print(f"{code} would be {amount} roubles short of its margin.")
    print("This was a dry run, and nothing has changed.")


def _roubles(kopecks: int) -> Decimal:
    return Decimal(kopecks).scaleb(-MONEY_PLACES)
