"""p2d's own commands, for logins with the `admin` right."""

from typing import Annotated, Any

from msgspec import Meta

from p2d.scheme import flags
from p2d.scheme.commands.common import Reply
from p2d.scheme.message import C4, C7, C10, C20, C25, C64, C128, C255, I4, I8, U8, Command


class AdvanceClockReply(Reply):
    TYPE = 2100
    moment: Annotated[I8, "The exchange's time afterwards, in nanoseconds since 1970 UTC"]


class AdvanceClock(Command[AdvanceClockReply], kw_only=True):
    """Move a sandbox's clock forward, and run everything that falls due."""

    TYPE = 2000
    by_ns: Annotated[I8, "How far, in nanoseconds"]


class ChangeLifeNumberReply(Reply):
    TYPE = 2101
    lifenum: Annotated[I8, "The new life number"]


class ChangeLifeNumber(Command[ChangeLifeNumberReply], kw_only=True):
    """Raise a stream's life number, so that every listener drops its copy and loads it again."""

    TYPE = 2001
    stream: Annotated[C64, "Stream name"]


class ClearLogsReply(Reply):
    TYPE = 2102
    rev: Annotated[I8, "The new horizon"]


class ClearLogs(Command[ClearLogsReply], kw_only=True):
    """Stop replicating the rows that a stream's logs hold so far. They stay in SQL."""

    TYPE = 2002
    stream: Annotated[C64, "Stream name"]


class StatusReply(Reply):
    TYPE = 2103
    report: Annotated[dict[str, Any], Meta(title="map"), "What `p2d status --json` prints"]


class Status(Command[StatusReply]):
    """Describe the daemon. By the time of the reply, all market data is in the file."""

    TYPE = 2003


class Done(Reply):
    """The reply to each command that has nothing more to say."""

    TYPE = 2104


Broker = Annotated[C4, "A broker; XX00 is a clearing firm's own account"]
Roubles = Annotated[C20, "Roubles, as digits with an optional point"]
IsPledge = Annotated[I4, "1 for pledges rather than cash"]
Reference = Annotated[C128, "If given, a second command with this one is refused with 50100"]
Target = Annotated[C25, "An `isin` or a `code_vcb`; empty for the whole exchange"]


class Deposit(Command[Done], kw_only=True):
    """Book money that a broker has paid in."""

    TYPE = 2004
    broker: Broker
    amount: Roubles
    pledge: IsPledge = 0
    reference: Reference = ""
    document: Annotated[C64, "The payment's own number, for the ledger's `reference`"] = ""
    date: Annotated[C10, "The payment's own date, such as 2026-03-02, for the ledger"] = ""
    comment: Annotated[C255, "For the ledger"] = ""


class Withdraw(Command[Done], kw_only=True):
    """Pay out money that neither the broker nor its clearing firm needs."""

    TYPE = 2005
    broker: Broker
    amount: Roubles
    pledge: IsPledge = 0


AnyPrice = Annotated[
    I4,
    "1 to take a figure that is far from the last, 0 to refuse it; -1 takes it only in a sandbox",
]


class SetSettlementPrice(Command[Done], kw_only=True):
    """Fix an instrument's price for the next clearing, of either kind."""

    TYPE = 2006
    isin: Annotated[C25, "The instrument"]
    price: Annotated[C20, "The price; empty to let the market set it after all"]
    any_price: AnyPrice = -1


class SetUsdRate(Command[Done], kw_only=True):
    """Set the rate at which steps in dollars will be valued."""

    TYPE = 2007
    rate: Annotated[C20, "Roubles for a dollar, with up to 4 decimals"]
    any_price: AnyPrice = -1


Section = Annotated[I4, "0 for all of the target, 1 for its spot, 2 for its derivatives"]
IsAnonymous = Annotated[I4, "1 for anonymous trading alone"]


class Suspend(Command[Done], kw_only=True):
    """Refuse new orders and moves until a Resume of the same target. Cancels go on."""

    TYPE = 2008
    target: Target = ""
    section: Section = 0
    anonymous: IsAnonymous = 0


def describe_halt(target: str, section: int, is_anonymous: bool) -> str:
    what = target or "the whole exchange"
    if section != flags.ANY_SECTION:
        what = f"the {'spot' if section == flags.SPOT_SECTION else 'derivatives'} of {what}"
    return f"anonymous trading in {what}" if is_anonymous else what


class Resume(Command[Done], kw_only=True):
    """Undo each Suspend of this target, or of an instrument within it, that the fields fit."""

    TYPE = 2009
    target: Target = ""
    section: Section = 0
    anonymous: IsAnonymous = 0


Barred = Annotated[C7, "A client, a broker or a clearing firm; empty for everyone"]


class Bar(Command[Done], kw_only=True):
    """Forbid an account to place orders, or to open positions. No member can lift it."""

    TYPE = 2024
    account: Barred
    target: Target = ""
    kind: Annotated[I4, "1 all orders, 2 opening, 3 opening longs, 4 opening shorts"] = 1


class UnbarReply(Reply):
    TYPE = 2106
    lifted: Annotated[I4, "How many bars"]


class Unbar(Command[UnbarReply], kw_only=True):
    """Lift an account's bars."""

    TYPE = 2025
    account: Barred
    target: Annotated[C25, "Only the bars on this `isin` or `code_vcb`; empty for any"] = ""
    kind: Annotated[I4, "Only the bars of this kind; 0 for any"] = 0


class LimitPositionsReply(Reply):
    TYPE = 2107
    used: Annotated[I8, "How much of the limit is taken now"]


class LimitPositions(Command[LimitPositionsReply], kw_only=True):
    """Limit the contracts that the clients of a broker or a clearing firm may come to hold."""

    TYPE = 2026
    account: Annotated[C7, "A broker or a clearing firm; empty for everyone together"]
    target: Annotated[C25, "An `isin` or a `code_vcb`"]
    contracts: Annotated[I4, "The limit; -1 to remove it"]
    with_options: Annotated[I4, "1 to count futures together with their options"] = 0


class WidenLimits(Command[Done], kw_only=True):
    """Raise price limits and deposits until the main clearing."""

    TYPE = 2010
    target: Target
    percent: Annotated[I4, "By how much, from 1 to 100"] = 50


class ClearNow(Command[Done], kw_only=True):
    """Run an extra clearing. A main one begins a new session, on the same trading day."""

    TYPE = 2011
    intraday: Annotated[I4, "1 for an intraday clearing"] = 0


class CloseDefaulter(Command[Done], kw_only=True):
    """Remove a client's orders, and pass its positions to another at the settlement price."""

    TYPE = 2012
    account: Annotated[C7, "The client to close"]
    receiver: Annotated[C7, "The client that takes the positions"]


class PostMessage(Command[Done], kw_only=True):
    """Add a row to `sys_messages`."""

    TYPE = 2013
    text: Annotated[C255, "The announcement"]
    urgent: Annotated[I4, "1 if it is urgent"] = 0


class CloseRfsStream(Command[Done], kw_only=True):
    """Close anyone's RFS stream, and remove its quotes."""

    TYPE = 2014
    stream_id: Annotated[U8, "The stream"]


class CloseStream(Command[Done], kw_only=True):
    """Send Close to every listener of a stream. It can be opened again at once."""

    TYPE = 2015
    stream: Annotated[C64, "Stream name"]


Victim = Annotated[C20, "The login"]


class DropLinks(Command[Done], kw_only=True):
    """In a sandbox, cut every link of a login, without a word."""

    TYPE = 2016
    login: Victim


class FailNext(Command[Done], kw_only=True):
    """In a sandbox, spoil a login's next command. Several of these wait their turns."""

    TYPE = 2017
    login: Victim
    fault: Annotated[C20, "`lose_reply`, `flood` or `system_error`"]


class DelayReplies(Command[Done], kw_only=True):
    """In a sandbox, hold back each reply to a login's commands, until this is set to 0."""

    TYPE = 2018
    login: Victim
    delay_ns: Annotated[I8, "For how long, in nanoseconds of real time"]


class OpenPosition(Command[Done], kw_only=True):
    """Book a position that was opened elsewhere, as a technical deal with no fee or money check.

    For a premium-style option the premium passes, as in any deal.
    """

    TYPE = 2019
    isin: Annotated[C25, "The instrument"]
    buyer: Annotated[C7, "The client that goes long"]
    seller: Annotated[C7, "The client that goes short"]
    amount: Annotated[I4, "Contracts"]
    price: Annotated[C20, "The price; empty for the settlement price"] = ""
    reference: Reference = ""


CurveTerm = Annotated[C20, "A number with up to 10 decimals; empty to leave it as it is"]


class SetVolatility(Command[Done], kw_only=True):
    """Change the volatility curve of a series of options. Margin follows at once."""

    TYPE = 2021
    series: Annotated[C25, "The series, or the `isin` of any of its options"]
    a: CurveTerm = ""
    b: CurveTerm = ""
    c: CurveTerm = ""
    d: CurveTerm = ""
    e: CurveTerm = ""
    s: CurveTerm = ""
    any_price: AnyPrice = -1


class NameShortfall(Command[Done], kw_only=True):
    """Say that a client will fail on what is delivered today. That much rolls to the next day."""

    TYPE = 2022
    account: Annotated[C7, "The client"]
    target: Annotated[C25, "The `isin` of the spot or the future, or its `code_vcb`"]
    amount: Annotated[I4, "Lots; 0 if it will deliver after all"]


IndexFigure = Annotated[C20, "A number with up to 4 decimals"]


class SetIndex(Command[Done], kw_only=True):
    """Publish the value of an index. The first one creates it."""

    TYPE = 2023
    name: Annotated[C25, "Up to 12 letters and digits"]
    value: Annotated[C20, "A number with up to 4 decimals; empty to remove the index"]
    cap: IndexFigure = "0"
    volume: IndexFigure = "0"
    any_price: AnyPrice = -1


class ReloadReply(Reply):
    TYPE = 2105
    report: Annotated[dict[str, Any], Meta(title="map"), "`applied`, `waiting` and `refused`"]


class Reload(Command[ReloadReply]):
    """Read refdata/ now, and answer once it has been applied or refused."""

    TYPE = 2020


class CatchUp(Command[Done]):
    """Confirm a long gap in the wall clock, and answer once every clearing in it has run."""

    TYPE = 2027


Reason = Annotated[C255, "Why, for the books; it must not be empty"]


class SetLimit(Command[Done], kw_only=True):
    """Set a client's limit of money or pledges, or add to it, as its broker could."""

    TYPE = 2028
    account: Annotated[C7, "The client"]
    amount: Roubles
    adds: Annotated[I4, "1 to add the amount, which may then be negative"] = 0
    pledge: IsPledge = 0
    reason: Reason
    reference: Reference = ""


class CancelDeal(Command[Done], kw_only=True):
    """Take back a deal, with its fees, its premium and any margin that it has been paid."""

    TYPE = 2029
    deal_id: Annotated[I8, "The deal. A multi-leg deal, or a leg of one, takes back both legs"]
    reason: Reason


class CorrectPrice(Command[Done], kw_only=True):
    """Settle a contract's last clearing again at another price, even if it has expired."""

    TYPE = 2030
    isin: Annotated[C25, "The instrument"]
    price: Annotated[C20, "The right price"]
    reason: Reason
    any_price: AnyPrice = -1


class ReversePayment(Command[Done], kw_only=True):
    """Take back a deposit that was booked with a document's number."""

    TYPE = 2031
    broker: Broker
    document: Annotated[C64, "The payment's own number, which is the ledger's `reference`"]
    year: Annotated[I4, "Of the payment's date; it may be 0 if only one year has that number"] = 0
    reason: Reason


class Adjust(Command[Done], kw_only=True):
    """Move cash to a client or a broker from another account, whatever that one can spare."""

    TYPE = 2032
    account: Annotated[C7, "A client or a broker"]
    amount: Annotated[C20, "Roubles; a negative amount is taken from the account"]
    against: Annotated[
        C10, "A client, a broker or `exchange`; by default a client's broker, or else the exchange"
    ] = ""
    reason: Reason


# These read the file, so each runs first in a batch, when all that came before it is there.
CORRECTIONS: tuple[type[Command[Any]], ...] = (CancelDeal, CorrectPrice, ReversePayment)
# These concern the daemon and its links, and never reach the engine.
ROUTER_COMMANDS: tuple[type[Command[Any]], ...] = (
    Status,
    Reload,
    CatchUp,
    DropLinks,
    FailNext,
    DelayReplies,
)
ADMIN_COMMANDS: tuple[type[Command[Any]], ...] = (
    AdvanceClock,
    ChangeLifeNumber,
    ClearLogs,
    Deposit,
    Withdraw,
    SetSettlementPrice,
    SetUsdRate,
    Suspend,
    Resume,
    WidenLimits,
    ClearNow,
    CloseDefaulter,
    PostMessage,
    CloseRfsStream,
    CloseStream,
    OpenPosition,
    SetVolatility,
    NameShortfall,
    SetIndex,
    Bar,
    Unbar,
    LimitPositions,
    SetLimit,
    Adjust,
    *CORRECTIONS,
    *ROUTER_COMMANDS,
)
