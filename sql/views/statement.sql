-- The rows of `ledger` that move a broker's cash, in a form that can be read a day at a time.
CREATE VIEW cash_movements AS SELECT
    clearing_date, days.sess_id, moved.replRev AS entry, moment,
    substr(iif(sign = 1, account, counterparty), 1, 4) AS broker,
    iif(sign = 1, account, counterparty) AS account,
    iif(sign = 1, counterparty, account) AS counterparty,
    +reason AS reason, isin, nullif(id_deal, 0) AS id_deal, login, sign * amount AS amount,
    first_rev
FROM trading_days AS days
CROSS JOIN p2d_ledger AS moved NOT INDEXED ON moved.replRev BETWEEN first_rev AND last_rev
CROSS JOIN (SELECT 1 AS sign UNION ALL SELECT -1 LIMIT 2)
LEFT JOIN instruments USING (isin_id)
WHERE +asset = 'cash'
    AND iif(sign = 1, account, counterparty) NOT IN ('', 'fees', 'clearing', 'delivery');

-- The balance starts from the previous clearing's, so that a day needs no earlier entry. SQLite
-- applies a filter before the window only if it is on columns of the partition.
CREATE VIEW v_statement AS SELECT
    clearing_date, sess_id, entry,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    broker, account, name, counterparty, reason, isin, id_deal, login, amount / 1e2 AS amount,
    (total + ifnull((
        SELECT amount_end FROM clr_money_clearing
        WHERE replRev BETWEEN first_rev AND entry AND +client_code = broker || '000'
    ), 0)) / 1e2 AS balance
FROM (
    SELECT *, sum(amount) OVER (PARTITION BY clearing_date, sess_id, broker ORDER BY entry) AS total
    FROM cash_movements
)
LEFT JOIN p2d_names ON code = account;
