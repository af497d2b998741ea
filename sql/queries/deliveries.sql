-- What did the clients of :broker deliver or take on :day, and on how much did they fail?
SELECT client_code, name, isin, side, due, failed, units, value, cash
FROM v_deliveries WHERE clearing_date = :day AND substr(client_code, 1, 4) = :broker
ORDER BY client_code, isin;
