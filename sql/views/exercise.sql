-- The deals at 0 that close options. A holder sells to the clearing centre, and a writer buys.
CREATE VIEW v_exercises AS SELECT
    clearing_date, days.sess_id,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    id_deal, code_buy || code_sell AS client_code, name, isin, contract_type,
    CASE WHEN status_buy & 0x80 THEN 'expired' WHEN code_buy = '' THEN 'exercised' ELSE 'assigned'
        END AS outcome,
    iif(code_buy = '', amount, -amount) AS pos_closed,
    future, strike / 1e5 AS strike,
    CASE WHEN status_buy & 0x80 THEN 0 WHEN (code_buy = '') = (contract_type = 'call') THEN amount
        ELSE -amount END AS futures_bought
FROM trading_days AS days
CROSS JOIN p2d_deals AS deal NOT INDEXED ON deal.replRev BETWEEN first_rev AND last_rev
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = code_buy || code_sell
WHERE isin_type = 1 AND status_buy & 0xA0;

CREATE VIEW v_exercise_requests AS SELECT
    exporder_id AS request_id,
    strftime('%Y-%m-%d %H:%M:%f', date / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    asked.client_code, name, isin, contract_type, future, strike / 1e5 AS strike,
    amount, amount_apply AS intraday_amount, ifnull(pos, 0) AS pos
FROM optinfo_opt_exp_orders AS asked
LEFT JOIN instruments USING (isin_id)
LEFT JOIN pos_position AS held
    ON held.client_code = asked.client_code AND held.isin_id = asked.isin_id AND held.replAct = 0
LEFT JOIN p2d_names ON code = asked.client_code
WHERE asked.replAct = 0;
