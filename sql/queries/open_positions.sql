-- What do the clients of :broker hold now?
SELECT client_code, name, isin, pos, average_price, settlement_price
FROM v_positions WHERE substr(client_code, 1, 4) = :broker AND pos != 0 ORDER BY client_code, isin;
