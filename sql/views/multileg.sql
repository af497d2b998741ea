-- A row for each side. The legs are the two rows of `deal` that were written just before it.
CREATE VIEW v_multileg_trades AS SELECT
    clearing_date, days.sess_id,
    strftime('%Y-%m-%d %H:%M:%f', whole.moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    whole.id_deal, iif(is_buy, whole.code_buy, whole.code_sell) AS client_code, name,
    traded.isin, traded.contract_type, iif(is_buy, 'buy', 'sell') AS side, whole.amount,
    rate_price / 1e5 AS price,
    iif(iif(is_buy, whole.status_buy, whole.status_sell) & 0x20000, 'repo', 'pair') AS mode,
    iif(whole.nosystem, 'negotiated', 'book') AS kind,
    near_leg.isin AS near_isin, near.price / 1e5 AS near_price,
    far_leg.isin AS far_isin, far.price / 1e5 AS far_price,
    buyback_amount / 1e2 AS buyback_amount,
    (
        iif(is_buy = (near.id_ord_buy = whole.id_ord_buy), near.fee_buy, near.fee_sell)
        + iif(is_buy = (far.id_ord_buy = whole.id_ord_buy), far.fee_buy, far.fee_sell)
    ) / 1e2 AS fee,
    iif(is_buy, whole.code_sell, whole.code_buy) AS counterparty,
    iif(is_buy, whole.id_ord_buy, whole.id_ord_sell) AS id_ord
FROM trading_days AS days
CROSS JOIN p2d_multileg_deals AS whole NOT INDEXED
    ON whole.replRev BETWEEN first_rev AND last_rev
CROSS JOIN p2d_deals AS far
    ON far.replRev = (SELECT max(replRev) FROM p2d_deals WHERE replRev < whole.replRev)
CROSS JOIN p2d_deals AS near
    ON near.replRev = (SELECT max(replRev) FROM p2d_deals WHERE replRev < far.replRev)
CROSS JOIN (SELECT 1 AS is_buy UNION ALL SELECT 0 LIMIT 2)
LEFT JOIN instruments AS traded ON traded.isin_id = whole.isin_id
LEFT JOIN instruments AS near_leg ON near_leg.isin_id = near.isin_id
LEFT JOIN instruments AS far_leg ON far_leg.isin_id = far.isin_id
LEFT JOIN p2d_names ON code = iif(is_buy, whole.code_buy, whole.code_sell);
