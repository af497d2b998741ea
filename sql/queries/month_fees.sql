-- What has each broker paid in fees, from the first of the month to :day?
SELECT
    substr(client_code, 1, 4) AS broker, isin, sum(sign * amount) AS contracts,
    sum(fee) / 1e2 AS fee
FROM charged_fees WHERE clearing_date BETWEEN date(:day, 'start of month') AND :day
GROUP BY 1, 2 ORDER BY 1, 2;
