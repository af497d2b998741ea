-- The current session only: each main clearing overwrites these rows.
CREATE VIEW v_makers AS SELECT
    sess_id, client_code, name, agmt_id AS agreement, isin, contract_type,
    CASE
        WHEN active_sign THEN 'lapsed' WHEN amount_sign THEN 'too few'
        WHEN spread_sign THEN 'too wide' ELSE 'kept'
    END AS state,
    percent_time / 1e2 AS percent_time, mm_amount, amount_buys, amount_sells,
    mm_spread / 1e5 AS mm_spread, iif(amount_sign, NULL, spread / 1e5) AS spread
FROM p2d_obligations
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = client_code
WHERE replAct = 0;
