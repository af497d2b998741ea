-- Who is short of money now, or has used 80% of it?
SELECT client_code, name, level, money, margin, reserves, free, used_percent
FROM v_margin_use WHERE (free < 0 OR used_percent >= 80) AND (limits_set OR level != 'client')
ORDER BY free, client_code;
