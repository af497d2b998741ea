"""`delivery_report`: what each client had to deliver or pay for, outside cash-settled futures."""

from p2d.engine.publish.rows import LogWriter, RowStore
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.trading.events import Delivery
from p2d.scheme.streams import FUTINFO


class Deliveries:
    def __init__(self, store: RowStore, registry: Registry) -> None:
        self._rows = LogWriter(store, FUTINFO["delivery_report"])
        self._spots = registry.spots

    def write(self, delivery: Delivery, session: Session) -> None:
        instrument = delivery.instrument
        if not instrument.is_paid_for():
            return
        due, done = abs(delivery.quantity), abs(delivery.quantity - delivery.failed)
        value = instrument.value(instrument.settlement_price)
        units = instrument.definition.lot_volume
        spot = self._spots.get(instrument.underlying)
        self._rows.add(
            date=moment_ns(session.day),
            client_code=delivery.account_code,
            type="CL",
            isin_id=instrument.id,
            pos=delivery.quantity,
            pos_excl=delivery.netted,
            pos_unexec=delivery.failed,
            unexec=int(delivery.failed != 0),
            asset_code=instrument.underlying,
            issue_code="" if spot is None else spot.issue_code,
            oblig_rur=due * value,
            oblig_qty=due * units,
            fulfil_rur=done * value,
            fulfil_qty=done * units,
            step=1,
            sess_id=session.id,
            id_gen=1,
        )
