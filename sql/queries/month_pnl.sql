-- What has each client of :broker made, from the first of the month to :day?
SELECT
    client_code, name, sum(vm) / 1e2 AS vm, sum(premium) / 1e2 AS premium, sum(fee) / 1e2 AS fee,
    sum(pnl) / 1e2 AS pnl
FROM daily_positions LEFT JOIN p2d_names ON code = client_code
WHERE clearing_date BETWEEN date(:day, 'start of month') AND :day
    AND substr(client_code, 1, 4) = :broker
GROUP BY client_code ORDER BY client_code;
