-- A future that was delivered before format 2 was paid for outside p2d.
CREATE VIEW deliveries AS SELECT
    clearing_date, days.sess_id, +client_code AS client_code, isin, contract_type,
    asset_code AS asset, iif(iif(pos, pos, pos_excl) > 0, 'buy', 'sell') AS side,
    abs(pos) AS due, abs(pos_excl) AS netted, abs(pos_unexec) AS failed, fulfil_qty AS units,
    fulfil_rur AS value,
    iif(pos > 0, -fulfil_rur, fulfil_rur) * (
        contract_type = 'spot' OR report.replRev > (SELECT last_rev FROM p2d_upgrades WHERE format = 2)
    ) AS cash
FROM trading_days AS days
CROSS JOIN futinfo_delivery_report AS report ON report.replRev BETWEEN last_rev AND results_rev
LEFT JOIN instruments USING (isin_id)
WHERE +report.sess_id = +days.sess_id;

CREATE VIEW v_deliveries AS SELECT
    clearing_date, sess_id, client_code, name, isin, contract_type, asset, side, due, netted,
    failed, units, value / 1e2 AS value, cash / 1e2 AS cash
FROM deliveries LEFT JOIN p2d_names ON code = client_code;
