"""Judges the file against all that clients were told, through a connection of its own."""

from collections import Counter
from contextlib import closing, contextmanager

from p2d import audit
from p2d.scheme.flags import (
    DEAL_EXERCISE,
    DEAL_INTO_SPOT,
    DEAL_OPTION_EXPIRY,
    DEAL_POSITION_TRANSFER,
    DEAL_SHORTFALL,
)
from p2d.storage import archives, files

from .promises import Promises
from .robots import OrderLog
from .sightings import Sightings, check_copy, check_rfs_is_private
from .verdict import require

_MONEY = """
    SELECT
        (SELECT sum(money_amount + pledge_amount) FROM part_part
            WHERE client_code LIKE '____000' AND replAct = 0),
        (SELECT ifnull(sum(fee_buy + fee_sell), 0) FROM futtrade_deal)
            + (SELECT ifnull(sum(fee_buy + fee_sell), 0) FROM opttrade_deal)
            - (SELECT ifnull(sum(amount), 0) FROM p2d_ledger
                WHERE counterparty = 'fees' AND reason IN ('adjustment', 'fee returned')),
        (SELECT ifnull(sum(iif(account = 'delivery', amount, -amount)), 0) FROM p2d_ledger
            WHERE 'delivery' IN (account, counterparty)),
        (SELECT sum(amount) FROM p2d_ledger WHERE counterparty = '')
"""
# The clearing centre holds the other side of a shortfall: in spot until its new date settles, and
# in a future, which is rolled into itself, to the amount that its last delivery left undone.
_UNMATCHED = f"""
    SELECT isin_id FROM (
        SELECT isin_id, pos FROM pos_position WHERE replAct = 0
        UNION ALL SELECT isin_id, iif(code_buy = '', amount, -amount) FROM futtrade_deal
        WHERE status_buy = {DEAL_SHORTFALL}
            AND isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_spot AND NOT is_expired)
        UNION ALL SELECT isin_id, -pos_unexec FROM futinfo_delivery_report AS report
        WHERE isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_in_delivery) AND sess_id = (
            SELECT max(sess_id) FROM futinfo_delivery_report WHERE isin_id = report.isin_id
        )
    )
    GROUP BY 1 HAVING sum(pos)
"""
# A contract that was held through a clearing must be the same thing at the next one.
_TRANSFORMED = """
    SELECT old.isin FROM p2d_cleared_contracts AS old JOIN p2d_cleared_contracts AS new
        ON new.isin_id = old.isin_id AND new.sess_id = old.sess_id + 1
    WHERE old.open_interest AND old.isin_type = 0 AND (
        new.lot_volume != old.lot_volume
        OR iif(old.is_spot, new.point_value != old.point_value, new.delivery != old.delivery)
    )
"""
_RARE_EVENTS = f"""
    SELECT 'RFS trades in state/' || state, count(DISTINCT qdeal_id)
    FROM rfs_usermarketdata_user_qdeal_state GROUP BY 1
    UNION ALL SELECT 'RFS sanctions', count(*) FROM rfs_penalty_penalty_log
    UNION ALL SELECT 'sessions', count(*) FROM p2d_sessions
    UNION ALL SELECT 'deals', count(*) FROM futtrade_deal
    UNION ALL SELECT 'spot/' || CASE
        WHEN status_buy = {DEAL_SHORTFALL} THEN 'rolled'
        WHEN status_buy = {DEAL_INTO_SPOT} THEN 'opened by a future'
        WHEN status_buy & {DEAL_POSITION_TRANSFER} THEN 'transferred'
        WHEN '' IN (code_buy, code_sell) THEN 'delivered' ELSE 'traded' END, count(*)
    FROM futtrade_deal WHERE isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_spot) GROUP BY 1
    UNION ALL SELECT 'multi-leg deals/' || iif(nosystem, 'off the book', 'anonymous'), count(*)
    FROM futtrade_multileg_deal GROUP BY 1
    UNION ALL SELECT 'multi-leg deals/RFS', count(*) FROM rfs_usermarketdata_user_multileg_deal
    UNION ALL SELECT 'options/RFS deals', count(*)
    FROM rfs_usermarketdata_user_deal JOIN p2d_contracts USING (isin_id) WHERE series != ''
    UNION ALL SELECT 'options/' || iif(series GLOB '*_*', 'premium ', 'margined ') || CASE
        WHEN (status_buy | status_sell) & {DEAL_EXERCISE} = {DEAL_EXERCISE} THEN 'exercised'
        WHEN (status_buy | status_sell) & {DEAL_OPTION_EXPIRY} = {DEAL_OPTION_EXPIRY} THEN 'expired'
        ELSE 'traded' END, count(*)
    FROM opttrade_deal JOIN p2d_contracts USING (isin_id) GROUP BY 1
    UNION ALL SELECT 'options/traded on their last day', count(*) FROM opttrade_deal
    WHERE id_ord_buy AND (isin_id, sess_id) IN (
        SELECT isin_id, max(sess_id) FROM p2d_cleared_contracts JOIN p2d_contracts USING (isin_id)
        WHERE is_expired GROUP BY 1
    )
    UNION ALL SELECT 'commodity futures/' || iif(unexec, 'rolled', 'paid for'), count(*)
    FROM futinfo_delivery_report JOIN p2d_contracts USING (isin_id)
    WHERE NOT is_spot AND (unexec OR fulfil_rur) GROUP BY 1
"""


class Auditor:
    def __init__(self, path, robots=()):
        self._path, self._robots = path, robots
        self._order_log = OrderLog()
        self.promises = Promises()
        self.sightings = Sightings()

    def check_news(self):
        """Quick enough for every recovery. It must also run before rows move to an archive."""
        with self._file() as file:
            self.promises.check_new(file)
            self.sightings.check_new(file)
            _check_money(file)
            if self._robots:
                self._order_log.read_on(file)
        for robot in self._robots:
            robot.inbox.check_new(self._order_log)

    def check_reports(self, robots):
        """For when the news has been checked, and each of these has caught up."""
        for robot in robots:
            robot.inbox.check_complete(self._order_log)

    def check_at_rest(self, logins):
        """For when the server is idle, and each of these logins' listeners has caught up."""
        with self._file() as file:
            for listener, login in logins.items():
                check_copy(file, listener, login)
        findings = audit.check(self._path)
        require(not findings, f"p2d check finds {findings}")

    def check_history(self):
        """Everything again from the beginning, archives included."""
        folder = self._path.parent / archives.FOLDER
        with self._file() as file:
            verdict = file.execute("PRAGMA integrity_check").get
            require(verdict == "ok", f"damaged file: {verdict}")
            changed = file.execute(_TRANSFORMED).fetchall()
            require(not changed, f"changed contract: {changed} became something else while held")
            with archives.included(file, folder, list(archives.TABLES)):
                self.promises.check_all(file)
                self.sightings.check_all(file)
                check_rfs_is_private(file)

    def rare_events(self):
        """So that a report shows whether the workload still gets this far."""
        with self._file() as file:
            return Counter(dict(file.execute(_RARE_EVENTS)))

    @contextmanager
    def _file(self):
        with closing(files.open_for_reading(self._path)) as file:
            yield file


def _check_money(file):
    held, fees, undelivered, paid_in = file.execute(_MONEY).get
    parts = f"{held} held, {fees} in fees and {undelivered} for delivery"
    require(held + fees + undelivered == paid_in, f"money: {parts}, of {paid_in} paid in")
    unmatched = file.execute(_UNMATCHED).fetchall()
    require(not unmatched, f"money: longs and shorts differ in {unmatched}")
