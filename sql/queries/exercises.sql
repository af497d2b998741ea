-- Which options of the clients of :broker were exercised, assigned or left to expire on :day?
SELECT moment, client_code, name, isin, outcome, pos_closed, future, strike, futures_bought
FROM v_exercises WHERE clearing_date = :day AND substr(client_code, 1, 4) = :broker
ORDER BY id_deal;
