CREATE VIEW v_order_events AS SELECT
    clearing_date, days.sess_id, log.replRev AS entry,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    +log.id_ord AS id_ord,
    iif(id_ord1, id_ord1, log.id_ord) AS first_id_ord,
    +client_code AS client_code, name, isin,
    iif(dir = 1, 'buy', 'sell') AS side,
    CASE
        WHEN action = 2 THEN iif(amount_rest, 'partly filled', 'filled')
        WHEN xstatus & 0x100000 THEN iif(action, 'placed by a move', 'removed by a move')
        WHEN action = 1 THEN iif(id_ord1 NOT IN (0, log.id_ord), 'carried over', 'placed')
        WHEN xstatus & 0x100000000 THEN 'cancelled on disconnect'
        WHEN xstatus & 0x20000000 THEN 'removed as a cross-trade'
        WHEN xstatus & 0x600000 THEN 'cancelled'
        ELSE 'removed'
    END AS event,
    price / 1e5 AS price, amount, amount_rest,
    nullif(id_deal, 0) AS id_deal, iif(id_deal, deal_price / 1e5, NULL) AS deal_price,
    +login_from AS login, iif(master = '', login_from, master) AS asp, +ext_id AS ext_id,
    ifnull(comment, '') AS comment, contract_type
FROM trading_days AS days
CROSS JOIN p2d_order_events AS log NOT INDEXED ON log.replRev BETWEEN first_rev AND last_rev
LEFT JOIN p2d_order_details AS details ON details.id_ord = log.id_ord
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = client_code;
