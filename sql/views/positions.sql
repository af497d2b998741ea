CREATE VIEW positions AS SELECT
    held.client_code, isin, open_qty AS pos_beg, buys_qty AS bought, sells_qty AS sold, pos,
    waprice AS average_price, settlement_price,
    coalesce(paid.vm_intercl, on_option.vm_intercl, 0) AS vm_paid,
    _exchange_fees + _clearing_fees AS fee,
    iif(is_premium_style, net_volume_rur, 0) AS premium, contract_type
FROM pos_position AS held
LEFT JOIN instruments USING (isin_id)
LEFT JOIN futinfo_fut_intercl_info AS paid
    ON paid.client_code = held.client_code AND paid.isin_id = held.isin_id AND paid.replAct = 0
LEFT JOIN optinfo_opt_intercl_info AS on_option
    ON on_option.client_code = held.client_code AND on_option.isin_id = held.isin_id
        AND on_option.replAct = 0
WHERE held.replAct = 0;

CREATE VIEW v_positions AS SELECT
    client_code, name, isin, pos_beg, bought, sold, pos,
    average_price / 1e5 AS average_price, settlement_price / 1e5 AS settlement_price,
    vm_paid / 1e2 AS vm_paid, fee / 1e2 AS fee, premium / 1e2 AS premium, contract_type
FROM positions LEFT JOIN p2d_names ON code = client_code;

-- A cleared session's futures, options and premiums, which only the ledger has by contract.
-- They are joined as in `deals`, and for the same reason. Clients only: the sums for brokers and
-- firms that the tables also hold would count twice.
CREATE VIEW daily_results AS SELECT
    clearing_date, days.sess_id,
    coalesce(fut.client_code, opt.client_code, paid.account) AS client_code,
    coalesce(fut.isin_id, opt.isin_id, paid.isin_id) AS isin_id,
    coalesce(fut.pos_beg, opt.pos_beg, 0) AS pos_beg,
    coalesce(fut.pos_end, opt.pos_end, 0) AS pos_end,
    coalesce(fut.vm, opt.vm, 0) AS vm,
    coalesce(fut.fee_ex, opt.fee_ex, 0) AS fee_ex,
    coalesce(fut.fee_cc, opt.fee_cc, 0) AS fee_cc,
    coalesce(fut.fee, opt.fee, 0) AS fee,
    ifnull(paid.amount, 0) AS premium,
    CASE part WHEN 0 THEN (
        SELECT settl_price FROM clr_fut_sess_settl AS settled
        WHERE settled.replRev BETWEEN last_rev AND results_rev AND +settled.isin_id = fut.isin_id
            AND +settled.sess_id = fut.sess_id
    ) WHEN 1 THEN (
        SELECT theor_price FROM clr_opt_sess_settl AS settled
        WHERE settled.replRev BETWEEN last_rev AND results_rev AND +settled.isin_id = opt.isin_id
            AND +settled.sess_id = opt.sess_id
    ) END AS price
FROM trading_days AS days
CROSS JOIN (SELECT 0 AS part UNION ALL SELECT 1 UNION ALL SELECT 2 LIMIT 3)
LEFT JOIN clr_fut_pos AS fut ON fut.replRev BETWEEN last_rev AND iif(part = 0, results_rev, 0)
LEFT JOIN clr_opt_pos AS opt ON opt.replRev BETWEEN last_rev AND iif(part = 1, results_rev, 0)
LEFT JOIN p2d_ledger AS paid
    ON paid.replRev BETWEEN first_rev AND iif(part = 2 AND results_rev, last_rev, 0)
        AND +paid.reason = 'premium'
WHERE iif(
    part = 2, paid.replRev IS NOT NULL,
    ifnull(fut.account, opt.account) = 2 AND ifnull(fut.sess_id, opt.sess_id) = days.sess_id
);

CREATE VIEW daily_positions AS SELECT
    clearing_date, sess_id, client_code, isin, sum(pos_beg) AS pos_beg, sum(pos_end) AS pos_end,
    max(price) AS settlement_price, sum(vm) AS vm, sum(fee_ex) AS exchange_fee,
    sum(fee_cc) AS clearing_fee, sum(fee) AS fee, sum(vm + premium - fee) AS pnl,
    sum(premium) AS premium, contract_type
FROM daily_results LEFT JOIN instruments USING (isin_id)
GROUP BY clearing_date, sess_id, client_code, isin;

CREATE VIEW v_daily_positions AS SELECT
    clearing_date, sess_id, client_code, name, isin, pos_beg, pos_end,
    settlement_price / 1e5 AS settlement_price, vm / 1e2 AS vm, exchange_fee / 1e2 AS exchange_fee,
    clearing_fee / 1e2 AS clearing_fee, pnl / 1e2 AS pnl, premium / 1e2 AS premium, contract_type
FROM daily_positions LEFT JOIN p2d_names ON code = client_code;

CREATE VIEW v_daily_pnl AS SELECT
    clearing_date, client_code, name,
    sum(vm) / 1e2 AS vm, sum(fee) / 1e2 AS fee, sum(vm + premium - fee) / 1e2 AS pnl,
    sum(premium) / 1e2 AS premium
FROM daily_results LEFT JOIN p2d_names ON code = client_code
GROUP BY clearing_date, client_code;
