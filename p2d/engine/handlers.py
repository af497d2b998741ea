"""Which method handles each message of the native protocol.

A handler takes the login and the message. It raises a Rejection, or returns the fields of the reply
that follow the code and the text.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from p2d.engine.administration import Administration, PriceFeed, Restrictions
from p2d.engine.clearing.exercise import ExerciseDesk
from p2d.engine.corrections.cash import CashCorrections
from p2d.engine.corrections.deals import DealCorrections
from p2d.engine.corrections.prices import PriceCorrections
from p2d.engine.reference.registry import Login
from p2d.engine.rfs.desks import ConsumerDesk, ProviderDesk
from p2d.engine.trading.obligations import Obligations
from p2d.engine.trading.order_entry import OrderEntry
from p2d.engine.treasury import LimitDesk, Treasury
from p2d.scheme import flags, order_messages
from p2d.scheme.commands import admin, limits, options, orders, rfs

Handler: TypeAlias = Callable[[Login, Any], tuple[int, ...]]


def by_message_type(
    entry: OrderEntry,
    exercises: ExerciseDesk,
    obligations: Obligations,
    consumers: ConsumerDesk,
    providers: ProviderDesk,
    limit_desk: LimitDesk,
    treasury: Treasury,
    administration: Administration,
    restrictions: Restrictions,
    prices: PriceFeed,
    deal_corrections: DealCorrections,
    price_corrections: PriceCorrections,
    cash_corrections: CashCorrections,
) -> dict[int, Handler]:
    in_futures = _OrderMessages(entry, flags.FUTURE)
    in_options = _OrderMessages(entry, flags.OPTION)
    return {
        orders.FutAddOrder.TYPE: in_futures.add,
        orders.FutAddMultiLegOrder.TYPE: in_futures.add_multileg,
        orders.FutDelOrder.TYPE: in_futures.cancel,
        orders.FutDelUserOrders.TYPE: in_futures.mass_cancel,
        orders.FutMoveOrder.TYPE: in_futures.move,
        orders.OptAddOrder.TYPE: in_options.add,
        orders.OptDelOrder.TYPE: in_options.cancel,
        orders.OptDelUserOrders.TYPE: in_options.mass_cancel,
        orders.OptMoveOrder.TYPE: in_options.move,
        options.OptChangeExpiration.TYPE: exercises.change_request,
        options.OptRecalcCS.TYPE: obligations.recalculate,
        rfs.RfsCreateStream.TYPE: consumers.create_stream,
        rfs.RfsDeleteStream.TYPE: consumers.delete_stream,
        rfs.RfsTakeQuote.TYPE: consumers.take_quote,
        rfs.RfsQuoteUpdate.TYPE: providers.update_quotes,
        rfs.RfsDelLPQuotes.TYPE: providers.delete_quotes,
        rfs.RfsConfirmQDeal.TYPE: providers.confirm_trade,
        limits.FutChangeClientMoney.TYPE: limit_desk.change_client_money,
        limits.FutChangeClientVcb.TYPE: limit_desk.change_client_spot_limit,
        limits.FutChangeBrokerVcb.TYPE: limit_desk.change_broker_spot_limit,
        limits.FutChangeMoney.TYPE: limit_desk.change_broker_spot,
        limits.FutChangeClientProhibit.TYPE: limit_desk.change_prohibition,
        limits.OptChangeClientProhibit.TYPE: limit_desk.change_prohibition,
        limits.FutChangeBFMoney.TYPE: treasury.change_broker_money,
        limits.FutExchangeBFMoney.TYPE: treasury.exchange_broker_money,
        admin.AdvanceClock.TYPE: administration.advance_clock,
        admin.ChangeLifeNumber.TYPE: administration.change_life_number,
        admin.CloseStream.TYPE: administration.close_stream,
        admin.ClearLogs.TYPE: administration.clear_logs,
        admin.Deposit.TYPE: treasury.deposit,
        admin.SetLimit.TYPE: limit_desk.set_limit,
        admin.CancelDeal.TYPE: deal_corrections.cancel,
        admin.CorrectPrice.TYPE: price_corrections.correct,
        admin.ReversePayment.TYPE: cash_corrections.reverse,
        admin.Adjust.TYPE: cash_corrections.adjust,
        admin.OpenPosition.TYPE: administration.open_position,
        admin.Withdraw.TYPE: treasury.withdraw,
        admin.SetSettlementPrice.TYPE: prices.set_settlement_price,
        admin.SetUsdRate.TYPE: prices.set_usd_rate,
        admin.SetVolatility.TYPE: prices.set_volatility,
        admin.SetIndex.TYPE: prices.set_index,
        admin.NameShortfall.TYPE: administration.name_shortfall,
        admin.Suspend.TYPE: restrictions.suspend,
        admin.Resume.TYPE: restrictions.resume,
        admin.Bar.TYPE: restrictions.bar,
        admin.Unbar.TYPE: restrictions.unbar,
        admin.LimitPositions.TYPE: restrictions.limit_positions,
        admin.WidenLimits.TYPE: administration.widen_limits,
        admin.ClearNow.TYPE: administration.clear_now,
        admin.CloseDefaulter.TYPE: administration.close_defaulter,
        admin.PostMessage.TYPE: administration.post_message,
        admin.CloseRfsStream.TYPE: administration.close_rfs_stream,
    }


class _OrderMessages:
    """The handlers that translate the order messages of one kind of instrument, and run them."""

    def __init__(self, entry: OrderEntry, kind: int) -> None:
        self._entry = entry
        self._kind = kind

    def add(self, login: Login, message: Any) -> tuple[int, ...]:
        return (self._entry.add(login, order_messages.new_order(message, self._kind)).order_id,)

    def add_multileg(self, login: Login, message: Any) -> tuple[int, ...]:
        return (self._entry.add(login, order_messages.new_multileg_order(message)).order_id,)

    def cancel(self, login: Login, message: Any) -> tuple[int, ...]:
        result = self._entry.cancel(login, order_messages.cancel(message, self._kind))
        return (result.cancelled_contracts,)

    def move(self, login: Login, message: Any) -> tuple[int, ...]:
        result = self._entry.move(login, order_messages.move(message, self._kind))
        return (result.order_id, result.second_order_id)

    def mass_cancel(self, login: Login, message: Any) -> tuple[int, ...]:
        result = self._entry.mass_cancel(login, order_messages.mass_cancel(message, self._kind))
        return (result.cancelled_orders,)
