-- What have the clients of :broker asked to exercise, and how much of it do they hold?
SELECT client_code, name, isin, amount, min(amount, max(pos, 0)) AS held
FROM v_exercise_requests WHERE substr(client_code, 1, 4) = :broker AND amount > 0
ORDER BY client_code, isin;
