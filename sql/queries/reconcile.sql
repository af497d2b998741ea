-- Do the clearing's results for :day equal the ledger? Each difference must be 0.
SELECT
    substr(account, 1, 4) AS broker, sum(cleared) / 1e2 AS cleared, sum(booked) / 1e2 AS booked,
    sum(cleared - booked) / 1e2 AS difference
FROM (
    SELECT client_code AS account, pnl AS cleared, 0 AS booked
    FROM daily_positions WHERE clearing_date = :day
    UNION ALL
    SELECT client_code, cash, 0 FROM deliveries WHERE clearing_date = :day
    UNION ALL
    SELECT account, 0, amount FROM cash_movements
    WHERE clearing_date = :day AND counterparty IN ('fees', 'clearing', 'delivery')
        AND reason != 'adjustment' AND sess_id < (SELECT max(sess_id) FROM trading_days)
)
GROUP BY 1 ORDER BY 1;
