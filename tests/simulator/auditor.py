"""Judges the file against all that clients were told, through a connection of its own."""

from collections import Counter
from contextlib import closing, contextmanager

from p2d import audit
from p2d.scheme.flags import DEAL_EXERCISE, DEAL_OPTION_EXPIRY
from p2d.storage import archives, files

from .promises import Promises
from .sightings import Sightings, check_copy, check_rfs_is_private
from .verdict import require

_MONEY = """
    SELECT
        (SELECT sum(money_amount + pledge_amount) FROM part_part
            WHERE client_code LIKE '____000' AND replAct = 0),
        (SELECT ifnull(sum(fee_buy + fee_sell), 0) FROM futtrade_deal)
            + (SELECT ifnull(sum(fee_buy + fee_sell), 0) FROM opttrade_deal),
        (SELECT sum(amount) FROM p2d_ledger WHERE counterparty = '')
"""
_UNMATCHED = "SELECT isin_id FROM pos_position WHERE replAct = 0 GROUP BY 1 HAVING sum(pos)"
_RARE_EVENTS = f"""
    SELECT 'RFS trades in state/' || state, count(DISTINCT qdeal_id)
    FROM rfs_usermarketdata_user_qdeal_state GROUP BY 1
    UNION ALL SELECT 'RFS sanctions', count(*) FROM rfs_penalty_penalty_log
    UNION ALL SELECT 'sessions', count(*) FROM p2d_sessions
    UNION ALL SELECT 'deals', count(*) FROM futtrade_deal
    UNION ALL SELECT 'options/RFS deals', count(*)
    FROM rfs_usermarketdata_user_deal JOIN p2d_contracts USING (isin_id) WHERE series != ''
    UNION ALL SELECT 'options/' || iif(series GLOB '*_*', 'premium ', 'margined ') || CASE
        WHEN (status_buy | status_sell) & {DEAL_EXERCISE} = {DEAL_EXERCISE} THEN 'exercised'
        WHEN (status_buy | status_sell) & {DEAL_OPTION_EXPIRY} = {DEAL_OPTION_EXPIRY} THEN 'expired'
        ELSE 'traded' END, count(*)
    FROM opttrade_deal JOIN p2d_contracts USING (isin_id) GROUP BY 1
"""


class Auditor:
    def __init__(self, path):
        self._path = path
        self.promises = Promises()
        self.sightings = Sightings()

    def check_news(self):
        """Quick enough for every recovery. It must also run before rows move to an archive."""
        with self._file() as file:
            self.promises.check_new(file)
            self.sightings.check_new(file)
            _check_money(file)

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
    held, fees, paid_in = file.execute(_MONEY).get
    require(held + fees == paid_in, f"money: {held} held and {fees} in fees, of {paid_in} paid in")
    unmatched = file.execute(_UNMATCHED).fetchall()
    require(not unmatched, f"money: longs and shorts differ in {unmatched}")
