"""Which method handles each command.

A handler takes the login and the command. It raises a Rejection, having changed nothing, or returns
the fields of the reply that follow the code and the message.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from p2d.engine.administration import Administration
from p2d.engine.limits import LimitDesk
from p2d.engine.price_feed import PriceFeed
from p2d.engine.publish.publisher import Publisher
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import Registry
from p2d.engine.restrictions import Restrictions
from p2d.engine.rfs.consumers import ConsumerDesk
from p2d.engine.rfs.providers import ProviderDesk
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.desk import Desk
from p2d.engine.trading.exercise_desk import ExerciseDesk
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.mass_deletion import MassDeletion
from p2d.engine.trading.obligations import Obligations
from p2d.engine.treasury import Treasury
from p2d.scheme import flags
from p2d.scheme.commands import admin, limits, options, orders, rfs

Handler: TypeAlias = Callable[[Login, Any], tuple[int, ...]]


def by_message_type(
    registry: Registry,
    floor: Floor,
    venue: Venue,
    obligations: Obligations,
    publisher: Publisher,
    administration: Administration,
    restrictions: Restrictions,
    prices: PriceFeed,
) -> dict[int, Handler]:
    future_desk = Desk(registry, floor, flags.FUTURE)
    option_desk = Desk(registry, floor, flags.OPTION)
    future_deletion = MassDeletion(registry, floor, flags.FUTURE)
    option_deletion = MassDeletion(registry, floor, flags.OPTION)
    exercises = ExerciseDesk(floor)
    consumers, providers = ConsumerDesk(registry, floor, venue), ProviderDesk(floor, venue)
    limit_desk, treasury = LimitDesk(registry, floor, publisher), Treasury(floor, publisher)
    return {
        orders.FutAddOrder.TYPE: future_desk.add_order,
        orders.FutAddMultiLegOrder.TYPE: future_desk.add_multileg_order,
        orders.FutDelOrder.TYPE: future_desk.delete_order,
        orders.FutDelUserOrders.TYPE: future_deletion.delete_user_orders,
        orders.FutMoveOrder.TYPE: future_desk.move_order,
        orders.OptAddOrder.TYPE: option_desk.add_order,
        orders.OptDelOrder.TYPE: option_desk.delete_order,
        orders.OptDelUserOrders.TYPE: option_deletion.delete_user_orders,
        orders.OptMoveOrder.TYPE: option_desk.move_order,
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
