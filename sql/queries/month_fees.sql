-- What has each broker paid in fees, from the first of the month to :day?
SELECT substr(client_code, 1, 4) AS broker, isin, sum(amount) AS contracts, sum(fee) / 1e2 AS fee
FROM trades WHERE clearing_date BETWEEN date(:day, 'start of month') AND :day
GROUP BY 1, 2 ORDER BY 1, 2;
