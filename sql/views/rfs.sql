CREATE VIEW v_rfs_streams AS SELECT
    clearing_date, days.sess_id, stream_id,
    strftime('%Y-%m-%d %H:%M:%f', min(moment) / 1000000 / 1e3, 'unixepoch', '+3 hours') AS opened,
    +client_code AS client_code, name, isin,
    CASE dir WHEN 1 THEN 'buy' WHEN 2 THEN 'sell' ELSE 'either' END AS side,
    amount,
    CASE max(close_reason)
        WHEN 0 THEN 'open' WHEN 1 THEN 'traded' WHEN 2 THEN 'consumer''s order refused'
        WHEN 3 THEN 'closed by the consumer' WHEN 4 THEN 'timed out'
        WHEN 5 THEN 'closed by the administrator' WHEN 6 THEN 'session ended'
    END AS outcome,
    iif(max(close_reason), (max(moment) - min(moment)) / 1e9, NULL) AS seconds,
    nullif(max(spectra_deal_id), 0) AS id_deal
FROM trading_days AS days
CROSS JOIN rfs_usermarketdata_streams_log ON replRev BETWEEN first_rev AND last_rev
LEFT JOIN instruments USING (isin_id)
LEFT JOIN p2d_names ON code = client_code
GROUP BY clearing_date, days.sess_id, +client_code, stream_id;

-- Every take of a quote, whether or not it became a deal.
CREATE VIEW v_rfs_trades AS SELECT
    clearing_date, days.sess_id, stream_id, qdeal_id,
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    iif(active_side = 1, code_buy, code_sell) AS client_code,
    (SELECT name FROM p2d_names WHERE code = iif(active_side = 1, code_buy, code_sell)) AS name,
    iif(active_side = 1, code_sell, code_buy) AS provider,
    (SELECT name FROM p2d_names WHERE code = iif(active_side = 1, code_sell, code_buy))
        AS provider_name,
    isin, iif(active_side = 1, 'buy', 'sell') AS side, amount, price / 1e5 AS price,
    ifnull((
        SELECT CASE error_code
            WHEN 0 THEN 'traded' WHEN 1 THEN 'not confirmed' WHEN 2 THEN 'consumer''s order refused'
            WHEN 3 THEN 'provider''s order refused' ELSE 'interrupted'
        END
        FROM rfs_usermarketdata_user_qdeal_state AS step
        WHERE step.replRev > taken.replRev AND +step.qdeal_id = taken.qdeal_id AND state >= 3
    ), 'pending') AS outcome
FROM trading_days AS days
CROSS JOIN rfs_usermarketdata_user_qdeal AS taken ON taken.replRev BETWEEN first_rev AND last_rev
LEFT JOIN instruments USING (isin_id);
