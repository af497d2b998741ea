-- The operator's login is shared, and a file has none, so there the Unix user stands for it.
CREATE VIEW v_admin_actions AS SELECT
    strftime('%Y-%m-%d %H:%M:%f', moment / 1000000 / 1e3, 'unixepoch', '+3 hours') AS moment,
    iif(login IN ('', '@operator') AND unix_user != '', 'unix:' || unix_user, login) AS login,
    action, details, reason, code, refusal, unix_user, address, id
FROM p2d_admin_actions;
