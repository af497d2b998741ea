-- What did sponsored logins do on :day, and under which master?
SELECT asp, login, client_code, event, count(*) AS events, sum(amount) AS contracts
FROM v_order_events WHERE clearing_date = :day AND asp != login
GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4;
