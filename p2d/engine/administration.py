"""The administrator's commands. The exchange has checked the login's right before each."""

from p2d.engine.clearing import defaulters, headroom
from p2d.engine.clearing.day import TradingDay
from p2d.engine.publish.publisher import Publisher
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.calendar import MAIN_CLOSES
from p2d.engine.reference.instruments import Instrument
from p2d.engine.rfs.venue import Venue
from p2d.engine.timers import LATEST_MOMENT_NS, Timers
from p2d.engine.trading import technical
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.order import Origin
from p2d.engine.treasury import Treasury
from p2d.scheme import checks, codes, flags
from p2d.scheme.commands import admin
from p2d.scheme.definitions import MAX_CONTRACT_VALUE
from p2d.scheme.rejection import Rejection
from p2d.scheme.streams import find_stream
from p2d.scheme.units import MAX_PRICE


class Administration:
    def __init__(
        self,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        venue: Venue,
        day: TradingDay,
        timers: Timers,
        treasury: Treasury,
        publisher: Publisher,
        is_sandbox: bool,
    ) -> None:
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._venue = venue
        self._day = day
        self._timers = timers
        self._treasury = treasury
        self._publisher = publisher
        self._is_sandbox = is_sandbox

    def advance_clock(self, login: Login, command: admin.AdvanceClock) -> tuple[int, ...]:
        if not self._is_sandbox:
            raise Rejection(codes.NO_RIGHT, "only a sandbox's clock can be moved")
        if not 0 <= command.by_ns <= LATEST_MOMENT_NS - self._timers.goal_ns:
            raise Rejection(codes.BAD_PARAMETER, "the clock moves forward, up to the year 2100")
        self._publisher.refresh_market_data()
        self._timers.jump(command.by_ns)
        return (self._timers.goal_ns,)

    def change_life_number(self, login: Login, command: admin.ChangeLifeNumber) -> tuple[int, ...]:
        return (self._publisher.history.change_life_number(find_stream(command.stream)),)

    def close_stream(self, login: Login, command: admin.CloseStream) -> tuple[int, ...]:
        self._publisher.history.close_stream(find_stream(command.stream))
        return ()

    def clear_logs(self, login: Login, command: admin.ClearLogs) -> tuple[int, ...]:
        return (self._publisher.clear_logs(find_stream(command.stream)),)

    def open_position(self, login: Login, command: admin.OpenPosition) -> tuple[int, ...]:
        amount = checks.amount("amount", command.amount, 1)
        self._accounts.ledger.check_is_new(checks.free_text("reference", command.reference))
        buyer, seller = (
            self._accounts.portfolio(command.buyer),
            self._accounts.portfolio(command.seller),
        )
        market = self._catalogue.market(command.isin)
        instrument = market.instrument
        price = (
            checks.price("price", command.price) if command.price else instrument.settlement_price
        )
        if buyer is seller:
            raise Rejection(codes.BAD_PARAMETER, "the buyer and the seller must differ")
        if market.legs:
            raise Rejection(codes.BAD_PARAMETER, f"{instrument.isin} is never held; open its legs")
        if price > instrument.highest_price:
            raise Rejection(codes.BAD_PARAMETER, "a contract would be worth over 10^8 roubles")
        for portfolio in (buyer, seller):
            portfolio.check_room(instrument, amount)
        headroom.check_position(self._catalogue, self._accounts, market, price, amount)
        technical.trade(self._matcher, market, buyer, seller, amount, price, flags.DEAL_FORCED)
        self._treasury.note_booking(command.reference)
        return ()

    def widen_limits(self, login: Login, command: admin.WidenLimits) -> tuple[int, ...]:
        percent = checks.choice("percent", command.percent, 1, 100)
        markets = self._catalogue.markets_named(command.target)
        markets = [market for market in markets if market.instrument.kind != flags.OPTION]
        if not markets:
            raise Rejection(codes.BAD_PARAMETER, "an option's limits follow those of its future")
        for instrument in [market.instrument for market in markets]:
            deposit = max(instrument.buy_deposit, instrument.sell_deposit)
            if 2 * instrument.limit > MAX_PRICE or 2 * deposit > MAX_CONTRACT_VALUE:
                raise Rejection(codes.BAD_PARAMETER, f"{instrument.isin} is as wide as it can be")
        for market in markets:
            market.instrument.widen(percent)
            self._catalogue.touch(market)
        self._accounts.reassess(self._catalogue)
        self._day.publish_states()
        self._publisher.announce(flags.LIMITS_EXTENDED, self._catalogue.session.id)
        return ()

    def clear_now(self, login: Login, command: admin.ClearNow) -> tuple[int, ...]:
        is_intraday = checks.choice("intraday", command.intraday, 0, 1)
        if self._catalogue.session.step >= MAIN_CLOSES:
            raise Rejection(codes.SESSION_CLOSED, "the main clearing is already under way")
        if is_intraday:
            self._publisher.announce(flags.INTRADAY_CLEARING_STARTED, self._catalogue.session.id)
            self._day.clear_intraday()
        else:
            self._day.clear_now()
        return ()

    def close_defaulter(self, login: Login, command: admin.CloseDefaulter) -> tuple[int, ...]:
        defaulter, receiver = (
            self._accounts.portfolio(command.account),
            self._accounts.portfolio(command.receiver),
        )
        defaulters.check_receiver(self._catalogue, self._accounts, defaulter, receiver)
        defaulters.close(
            self._catalogue,
            self._matcher,
            self._venue,
            defaulter,
            receiver,
            Origin(login.name, None),
        )
        return ()

    def name_shortfall(self, login: Login, command: admin.NameShortfall) -> tuple[int, ...]:
        lots = checks.amount("amount", command.amount, 0)
        portfolio, due = (
            self._accounts.portfolio(command.account),
            self._delivered_next(command.target),
        )
        held = abs(portfolio.position(due).quantity)
        if lots > held:
            raise Rejection(
                codes.AMOUNT_TOO_LARGE, f"{command.account} has {held} lots of {due.isin} due"
            )
        self._accounts.shortfalls[command.account, due.id] = lots
        if not lots:
            del self._accounts.shortfalls[command.account, due.id]
        self._publisher.money.write_shortfalls(self._accounts)
        return ()

    def post_message(self, login: Login, command: admin.PostMessage) -> tuple[int, ...]:
        is_urgent = checks.choice("urgent", command.urgent, 0, 1) == 1
        if not checks.free_text("text", command.text).strip():
            raise Rejection(codes.BAD_PARAMETER, "the text is empty")
        self._publisher.notices.post(command.text, is_urgent, self._catalogue.now_ns)
        return ()

    def close_rfs_stream(self, login: Login, command: admin.CloseRfsStream) -> tuple[int, ...]:
        stream = self._venue.stream(command.stream_id)
        stream.check_is_not_trading()
        self._venue.board.close(stream, flags.CLOSED_BY_ADMINISTRATOR)
        return ()

    def _delivered_next(self, target: str) -> Instrument:
        """An underlying stands for its spot that settles today, or else for its one such future."""
        named = [market.instrument for market in self._catalogue.markets_named(target or "?")]
        spots = [each for each in named if self._catalogue.session.delivers(each)]
        if spots:
            return min(spots, key=lambda each: each.last_day)
        today = self._catalogue.session.clearing_day(self._catalogue.now_ns)
        futures = [each for each in named if not each.is_spot and each.is_paid_for()]
        due = [each for each in futures if each.expiry_day <= today]
        if not due:
            raise Rejection(codes.BAD_PARAMETER, f"{target} is not delivered in this session")
        if len(due) > 1:
            raise Rejection(codes.BAD_PARAMETER, f"name {due[0].isin} or {due[1].isin}")
        return due[0]
