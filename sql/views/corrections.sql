-- A correction's rows and entries share its `first_rev`, which is therefore its number.
CREATE VIEW v_corrections AS SELECT
    corrected.first_rev AS correction,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    clearing_date, sess_id, login, action, reason, isin,
    nullif(id_deal, 0) AS id_deal, nullif(id_reversal, 0) AS id_reversal,
    nullif(cleared_sess_id, 0) AS cleared_sess_id,
    iif(cleared_sess_id, iif(is_intraday, 'intraday', 'main'), NULL) AS clearing,
    iif(cleared_sess_id, old_price / 1e5, NULL) AS old_price,
    iif(cleared_sess_id, new_price / 1e5, NULL) AS new_price,
    nullif(entry_rev, 0) AS reversed_entry
FROM p2d_corrections AS corrected
LEFT JOIN trading_days USING (sess_id)
LEFT JOIN instruments USING (isin_id);

CREATE VIEW correction_entries AS SELECT correction, paid.replRev AS entry
FROM (SELECT first_rev AS correction, min(replRev) AS last_rev FROM p2d_corrections GROUP BY 1)
CROSS JOIN p2d_ledger AS paid ON paid.replRev BETWEEN correction AND last_rev;

CREATE VIEW v_limit_changes AS SELECT
    replRev AS entry,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    clearing_date, days.sess_id, client_code, name, asset,
    amount / 1e2 AS amount, balance / 1e2 AS balance, login, reason
FROM trading_days AS days
CROSS JOIN p2d_limit_changes AS changed NOT INDEXED ON changed.replRev BETWEEN first_rev AND last_rev
LEFT JOIN p2d_names ON code = client_code;

-- The terms of every clearing, as it paid on them. A main clearing's rows follow its session's.
CREATE VIEW clearing_prices AS
SELECT
    clearing_date, days.sess_id, 'intraday' AS clearing, fixed.replRev AS revision, isin_id,
    settlement_price, point_value, days_left, nullif(usd_rate, 0) * 10 AS usd_rate
FROM trading_days AS days
CROSS JOIN p2d_intraday_prices AS fixed NOT INDEXED ON fixed.replRev BETWEEN first_rev AND last_rev
UNION ALL SELECT
    clearing_date, days.sess_id, 'main', fixed.replRev, isin_id,
    settlement_price, point_value, days_left, (
        SELECT rate FROM p2d_clearing_rates AS rates
        WHERE rates.replRev BETWEEN last_rev AND results_rev AND +id = 'USD'
    )
FROM trading_days AS days
CROSS JOIN p2d_cleared_contracts AS fixed NOT INDEXED
    ON fixed.replRev BETWEEN last_rev AND results_rev;

CREATE VIEW v_clearing_prices AS SELECT
    clearing_date, sess_id, clearing, isin, fixed.settlement_price / 1e5 AS settlement_price,
    (
        SELECT new_price / 1e5 FROM p2d_corrections AS corrected
        WHERE corrected.replRev > revision AND +corrected.isin_id = fixed.isin_id
            AND +cleared_sess_id = fixed.sess_id AND +is_intraday = (clearing = 'intraday')
        ORDER BY corrected.replRev DESC LIMIT 1
    ) AS corrected_price,
    point_value / 1e5 AS point_value, days_left, usd_rate / 1e5 AS usd_rate
FROM clearing_prices AS fixed LEFT JOIN instruments USING (isin_id);
