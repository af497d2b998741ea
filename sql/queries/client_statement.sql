-- What did :client pay and receive on :day? A client holds no cash, so the total starts from 0.
SELECT
    datetime(moment / 1000000000, 'unixepoch', '+3 hours') AS moment, reason, isin, id_deal,
    amount / 1e2 AS amount, sum(amount) OVER (ORDER BY entry) / 1e2 AS total
FROM cash_movements WHERE clearing_date = :day AND account = :client ORDER BY entry;
