-- What goes back for a cancelled deal is a negative row, in the session that returned it.
CREATE VIEW commissions AS SELECT
    clearing_date, days.sess_id, client_code, isin, contracts, value, per_contract, percent,
    amount AS commission, nullif(id_deal, 0) AS id_deal, traded_sess_id
FROM trading_days AS days
CROSS JOIN p2d_commissions AS charged NOT INDEXED ON charged.replRev BETWEEN first_rev AND last_rev
LEFT JOIN instruments USING (isin_id);

CREATE VIEW v_commissions AS SELECT
    clearing_date, sess_id, substr(client_code, 1, 4) AS broker, client_code, name, isin, contracts,
    value / 1e2 AS value, per_contract / 1e2 AS per_contract, percent / 1e5 AS percent,
    commission / 1e2 AS commission, id_deal, traded_sess_id
FROM commissions LEFT JOIN p2d_names ON code = client_code;
