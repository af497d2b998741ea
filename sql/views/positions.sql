CREATE VIEW positions AS SELECT
    held.client_code, isin, open_qty AS pos_beg, buys_qty AS bought, sells_qty AS sold, pos,
    waprice AS average_price, settlement_price,
    ifnull(vm_intercl, 0) AS vm_paid,
    _exchange_fees + _clearing_fees AS fee,
    iif(is_premium_style, net_volume_rur, 0) AS premium, contract_type
FROM p2d_positions AS held
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_intraday_margins AS paid
    ON paid.client_code = held.client_code AND paid.isin_id = held.isin_id AND paid.replAct = 0
WHERE held.replAct = 0;

CREATE VIEW v_positions AS SELECT
    client_code, name, isin, pos_beg, bought, sold, pos,
    average_price / 1e5 AS average_price, settlement_price / 1e5 AS settlement_price,
    vm_paid / 1e2 AS vm_paid, fee / 1e2 AS fee, premium / 1e2 AS premium, contract_type
FROM positions LEFT JOIN p2d_names ON code = client_code;

-- A cleared session's positions, then its premiums and corrections, which only the ledger has by
-- contract. With UNION ALL, a filter on a view that groups these rows would not reach the tables, and
-- all history would be read. Clients only: the sums for brokers and firms would count twice.
CREATE VIEW daily_result_rows AS SELECT
    clearing_date, days.sess_id,
    ifnull(held.client_code, paid.account) AS client_code,
    ifnull(held.isin_id, paid.isin_id) AS isin_id,
    ifnull(pos_beg, 0) AS pos_beg, ifnull(pos_end, 0) AS pos_end,
    iif(paid.reason = 'margin corrected', paid.amount, ifnull(vm, 0)) AS vm,
    iif(paid.reason = 'fee returned', -(
        SELECT CASE
            WHEN NOT exchange_fee_is_scalped THEN exchange_fee * deal.amount
            WHEN NOT clearing_fee_is_scalped THEN paid.amount - clearing_fee * deal.amount
            ELSE paid.amount / (exchange_fee + clearing_fee) * exchange_fee
        END
        FROM p2d_deals AS deal CROSS JOIN p2d_cleared_contracts AS terms
        WHERE +deal.id_deal = paid.id_deal AND terms.replRev > deal.replRev
            AND +terms.isin_id = deal.isin_id AND +terms.sess_id = deal.sess_id
    ), ifnull(fee_ex, 0)) AS fee_ex,
    iif(paid.reason = 'fee returned', -paid.amount, ifnull(fee, 0)) AS fee,
    iif(paid.reason GLOB 'premium*', paid.amount, 0) AS premium,
    iif(is_entry, NULL, (
        SELECT settl_price FROM p2d_settlements AS settled
        WHERE settled.replRev BETWEEN last_rev AND results_rev AND +settled.isin_id = held.isin_id
            AND +settled.sess_id = held.sess_id
    )) AS price
FROM trading_days AS days
CROSS JOIN (SELECT 0 AS is_entry UNION ALL SELECT 1 LIMIT 2)
LEFT JOIN p2d_cleared_positions AS held
    ON held.replRev BETWEEN last_rev AND iif(is_entry, 0, results_rev)
LEFT JOIN p2d_ledger AS paid
    ON paid.replRev BETWEEN first_rev AND iif(is_entry AND results_rev, last_rev, 0)
        AND +paid.reason IN ('premium', 'premium corrected', 'margin corrected', 'fee returned')
        AND paid.account != 'delivery'
WHERE iif(is_entry, paid.replRev IS NOT NULL, held.account = 2 AND held.sess_id = days.sess_id);

CREATE VIEW daily_results AS SELECT
    clearing_date, sess_id, client_code, isin_id, pos_beg, pos_end, vm,
    fee_ex, fee - fee_ex AS fee_cc, fee, premium, price
FROM daily_result_rows;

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
