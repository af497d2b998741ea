"""The post office: all mailboxes, and the reports that the engine's news puts into them.

Reports are made before the commit that holds their cause, and are part of it. So a kill loses
both or neither, and a client that was away finds them numbered when it returns.
"""

from collections.abc import Callable, Mapping
from typing import Any, Final, NamedTuple

from p2d.router.gateway.client_ids import ClientId
from p2d.router.gateway.mailbox import FIX, Mailbox, Ticket
from p2d.router.gateway.records import Records
from p2d.router.ports import Engine, Reader
from p2d.router.seat import Seat
from p2d.scheme import flags
from p2d.scheme.access import Right
from p2d.scheme.commit import TableChanges
from p2d.scheme.order_entry import Notice, OrderCommand, OrderUpdate, Result
from p2d.scheme.units import DAY_NS, MOSCOW_OFFSET_NS

# A clearing has news of every resting order, which all at once would outweigh the orders.
NEWS_AT_ONCE: Final = 4096

_ALL_NEWS: Final = 2**31 - 1
_NOBODY: Final = "-"
_EVERYONE: Final = ("",)
# It is longer than any holidays. Without a schedule, a session may never end.
_MAX_KEPT_DAYS: Final = 30


class Dialect(NamedTuple):
    """How a protocol tells of an order's change, and of an event of the day."""

    report: Callable[[Ticket, OrderUpdate], None]
    announce: Callable[[Mailbox, Notice], None] | None


class Office:
    def __init__(
        self,
        engine: Engine,
        reader: Reader,
        seats: Mapping[str, Seat],
        dialects: dict[str, Dialect],
    ) -> None:
        self.seats = seats
        self._reader = reader
        self._dialects = dialects
        self._records = Records(reader)
        self._tickets: dict[int, list[Ticket]] = {}  # by order
        self._copiers: list[Mailbox] = []
        self._copied_scopes: tuple[str, ...] = ()
        self.wall_ns = 0  # of this turn
        self._last_mass_cancel_id = 0
        mailboxes, tickets = self._records.load()
        self.mailboxes = {(each.protocol, each.login): each for each in mailboxes}
        for ticket in tickets:
            self._file(ticket)
        self._day = max([each.day for each in mailboxes], default=0)
        self.redefine(engine)

    def redefine(self, engine: Engine) -> None:
        """A login that may no longer see what it saw loses its messages and its tickets."""
        self.engine = engine
        engine.keep_news(len(self.mailboxes) > 0)
        for mailbox in list(self.mailboxes.values()):
            if engine.is_just_removed(mailbox.login, mailbox.scope):
                self._retire(mailbox)
        moved = [each for each in self.mailboxes.values() if each.scope != self._scope(each.login)]
        for mailbox in moved:
            mailbox.scope = self._scope(mailbox.login)
            mailbox.discard_below(mailbox.next_index)
            self._records.sweep(list(self.mailboxes.values()))
        self._choose_copiers()
        for tickets in list(self._tickets.values()):
            for ticket in tickets.copy():
                is_void_copy = ticket.is_copy and ticket.mailbox not in self._copiers
                if is_void_copy or (ticket.mailbox in moved and not self._is_in_scope(ticket)):
                    self._close(ticket)

    def mailbox(self, protocol: str, login: str) -> Mailbox:
        """A login gets one when it first connects, and so costs nothing until then."""
        mailbox = self.mailboxes.get((protocol, login))
        if mailbox is None:
            self.catch_up()  # What has happened so far is no news to it.
            number, changed = len(self.mailboxes) + 1, self._records.changed_mailboxes
            mailbox = self.mailboxes[protocol, login] = Mailbox(
                number, protocol, login, self._reader, changed
            )
            mailbox.scope, mailbox.day = self._scope(login), self._day
            mailbox.touch()
            self.engine.keep_news(True)
            self._choose_copiers()
        return mailbox

    def is_new_day(self) -> bool:
        return self._today() > self._day

    def begin_day(self) -> None:
        """Nothing is forgotten before the end of the session after its own."""
        self._day = self._today()
        oldest_day = max(_day_of(self.engine.previous_session_ns), self._day - _MAX_KEPT_DAYS)
        for mailbox in self.mailboxes.values():
            mailbox.begin_day(self._day, oldest_day)
        self._records.sweep(list(self.mailboxes.values()), oldest_day)

    # A gateway's own commands.

    def submit(
        self, login: str, command: OrderCommand
    ) -> tuple[Result, list[OrderUpdate | Notice]]:
        """Give tickets to the orders in its news, and then `dispatch` that."""
        self.catch_up()
        result = self.engine.submit(login, command)
        return result, self.engine.take_news(self._tickets, _EVERYONE, _ALL_NEWS)

    def next_mass_cancel_id(self) -> int:
        """From the wall clock, so that it is neither an order's id nor one of an earlier run."""
        self._last_mass_cancel_id = max(self._last_mass_cancel_id + 1, self.wall_ns)
        return self._last_mass_cancel_id

    def catch_up(self) -> None:
        """Report what others have done, so that the tickets agree with the engine."""
        while True:
            news = self.engine.take_news(self._tickets, self._copied_scopes, NEWS_AT_ONCE)
            self.dispatch(news)
            if len(news) < NEWS_AT_ONCE:
                return

    def open_ticket(
        self, mailbox: Mailbox, order_id: int, client_id: ClientId, terms: int, echo: Any
    ) -> None:
        """For an order that the mailbox's own client has placed, which uses up its ClOrdID."""
        ticket = Ticket(mailbox, order_id, client_id, echo)
        ticket.terms = terms
        mailbox.use(client_id, terms)
        self._file(ticket)

    def ticket(self, mailbox: Mailbox, order_id: int) -> Ticket | None:
        for ticket in self._tickets.get(order_id, []):
            if ticket.mailbox is mailbox:
                return ticket
        return None

    def adopt(self, mailbox: Mailbox, order: OrderUpdate) -> Ticket:
        """The mailbox's ticket for an order that may have come by another way."""
        return self.ticket(mailbox, order.order_id) or self._file(late_ticket(mailbox, order))

    def dispatch(self, news: list[OrderUpdate | Notice]) -> None:
        for item in news:
            if isinstance(item, OrderUpdate):
                self._report(item)
                continue
            for mailbox in self.mailboxes.values():
                announce = self._dialects[mailbox.protocol].announce
                if announce is not None and mailbox.login in self.seats:
                    announce(mailbox, item)

    # The commit.

    def has_work(self) -> bool:
        return self._records.has_work() or len(self._records.changed_tickets) > 0

    def take_changes(self, sent_ns: int) -> list[TableChanges]:
        """Report what is left of the engine's news, and give the rows of all that has changed."""
        self.catch_up()
        return self._records.take_changes(sent_ns) if self.has_work() else []

    def _report(self, news: OrderUpdate) -> None:
        if news.previous_id in self._tickets:
            self._tickets[news.order_id] = self._tickets.pop(news.previous_id)
        for mailbox in self._copiers:
            if (
                news.account.startswith(mailbox.scope)
                and self.ticket(mailbox, news.order_id) is None
            ):
                ticket = late_ticket(mailbox, news)
                ticket.is_copy = True
                self._file(ticket)
        tickets = self._tickets.get(news.order_id)
        if tickets is None:
            return
        for ticket in tickets:
            ticket.order_id = news.order_id
            if news.action == flags.FILLED:
                ticket.filled += news.amount
                ticket.turnover += news.amount * news.deal_price
            if ticket.is_copy:
                _name_after_owner(ticket, tickets)
            self._dialects[ticket.mailbox.protocol].report(ticket, news)
            ticket.request = None
            self._records.changed_tickets[ticket] = None
        if not news.rest:
            for ticket in self._tickets.pop(news.order_id):
                ticket.is_resting = False
                ticket.unlist()

    def _file(self, ticket: Ticket) -> Ticket:
        tickets = self._tickets.setdefault(ticket.order_id, [])
        tickets.append(ticket)
        if len(tickets) > 1:
            # The owner stays first. Copies come last, after it has taken any new ClOrdID.
            tickets.sort(key=_is_copy)
        ticket.rename(ticket.client_id)
        return ticket

    def _close(self, ticket: Ticket) -> None:
        self._tickets[ticket.order_id].remove(ticket)
        if not self._tickets[ticket.order_id]:
            del self._tickets[ticket.order_id]
        ticket.is_resting = False
        ticket.unlist()
        self._records.changed_tickets[ticket] = None

    def _retire(self, mailbox: Mailbox) -> None:
        """Give it a name that no login can have, so that the next of its name starts afresh."""
        del self.mailboxes[mailbox.protocol, mailbox.login]
        mailbox.login = f"#{mailbox.number}"
        self.mailboxes[mailbox.protocol, mailbox.login] = mailbox
        mailbox.touch()

    def _is_in_scope(self, ticket: Ticket) -> bool:
        order = self.engine.resting_order(ticket.order_id)
        return order is not None and order.account.startswith(ticket.mailbox.scope)

    def _choose_copiers(self) -> None:
        self._copiers = [
            mailbox
            for (protocol, login), mailbox in self.mailboxes.items()
            if protocol == FIX
            and login in self.seats
            and Right.DROP_COPY in self.seats[login].login.rights
        ]
        self._copied_scopes = tuple([mailbox.scope for mailbox in self._copiers])

    def _scope(self, login: str) -> str:
        scope: str | None = self.seats[login].login.scope if login in self.seats else None
        return _NOBODY if scope is None else scope

    def _today(self) -> int:
        return _day_of(self.engine.moment_ns)


def _day_of(moment_ns: int) -> int:
    return (moment_ns + MOSCOW_OFFSET_NS) // DAY_NS


def late_ticket(mailbox: Mailbox, order: OrderUpdate) -> Ticket:
    """What filled before now is taken to have filled at the order's price."""
    ticket = Ticket(mailbox, order.order_id, "", None)
    if order.action != flags.ADDED:
        ticket.filled = order.quantity - order.rest - order.amount
        ticket.turnover = ticket.filled * order.price
    return ticket


def _is_copy(ticket: Ticket) -> bool:
    return ticket.is_copy


def _name_after_owner(copy: Ticket, tickets: list[Ticket]) -> None:
    for ticket in tickets:
        if not ticket.is_copy and ticket.client_id != "":
            copy.client_id = str(ticket.client_id)
            return
