CREATE VIEW positions AS SELECT
    held.client_code, isin, open_qty AS pos_beg, buys_qty AS bought, sells_qty AS sold, pos,
    waprice AS average_price, settlement_price,
    ifnull(vm_intercl, 0) AS vm_paid,
    _exchange_fees + _clearing_fees AS fee
FROM pos_position AS held
LEFT JOIN instruments USING (isin_id)
LEFT JOIN futinfo_fut_intercl_info AS paid
    ON paid.client_code = held.client_code AND paid.isin_id = held.isin_id AND paid.replAct = 0
WHERE held.replAct = 0;

CREATE VIEW v_positions AS SELECT
    client_code, name, isin, pos_beg, bought, sold, pos,
    average_price / 1e5 AS average_price, settlement_price / 1e5 AS settlement_price,
    vm_paid / 1e2 AS vm_paid, fee / 1e2 AS fee
FROM positions LEFT JOIN p2d_names ON code = client_code;

-- Clients only: the sums for brokers and firms that the table also holds would count twice.
CREATE VIEW daily_positions AS SELECT
    clearing_date, days.sess_id, +client_code AS client_code, isin, pos_beg, pos_end,
    (
        SELECT settl_price FROM clr_fut_sess_settl AS settled
        WHERE settled.replRev BETWEEN last_rev AND results_rev AND +settled.isin_id = held.isin_id
            AND +settled.sess_id = held.sess_id
    ) AS settlement_price,
    vm, fee_ex AS exchange_fee, fee_cc AS clearing_fee, fee, vm - fee AS pnl
FROM trading_days AS days
CROSS JOIN clr_fut_pos AS held ON held.replRev BETWEEN last_rev AND results_rev
WHERE +account = 2 AND +held.sess_id = +days.sess_id;

CREATE VIEW v_daily_positions AS SELECT
    clearing_date, sess_id, client_code, name, isin, pos_beg, pos_end,
    settlement_price / 1e5 AS settlement_price, vm / 1e2 AS vm, exchange_fee / 1e2 AS exchange_fee,
    clearing_fee / 1e2 AS clearing_fee, pnl / 1e2 AS pnl
FROM daily_positions LEFT JOIN p2d_names ON code = client_code;

CREATE VIEW v_daily_pnl AS SELECT
    clearing_date, client_code, name,
    sum(vm) / 1e2 AS vm, sum(fee) / 1e2 AS fee, sum(pnl) / 1e2 AS pnl
FROM daily_positions LEFT JOIN p2d_names ON code = client_code
GROUP BY clearing_date, client_code;
