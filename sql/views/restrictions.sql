-- What the administrator has in force. An empty account or target stands for all.
CREATE VIEW v_restrictions AS
SELECT
    'halt' AS restriction, '' AS account, target,
    iif(is_anonymous, 'anonymous orders', 'orders')
        || CASE section WHEN 1 THEN ' in spot' WHEN 2 THEN ' in derivatives' ELSE '' END AS applies_to,
    NULL AS contracts
FROM p2d_halts WHERE replAct = 0
UNION ALL SELECT 'halt', '', '', 'orders', NULL FROM p2d_sessions
WHERE replAct = 0 AND is_suspended AND sess_id = (SELECT max(sess_id) FROM p2d_sessions)
UNION ALL SELECT
    'bar', account, target,
    CASE kind WHEN 1 THEN 'orders' WHEN 2 THEN 'opening' WHEN 3 THEN 'opening longs'
        ELSE 'opening shorts' END,
    NULL
FROM p2d_bars WHERE replAct = 0
UNION ALL SELECT
    'position limit', account, target, iif(with_options, 'positions with options', 'positions'),
    contracts
FROM p2d_position_limits WHERE replAct = 0;
