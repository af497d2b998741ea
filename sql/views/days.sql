-- Revisions are rowids, so a session's rows in any log are one range and need no index. The views
-- CROSS JOIN from here to keep that order, and put a + before a column on which SQLite might
-- otherwise build a temporary index, by reading the whole log.
CREATE VIEW trading_days AS SELECT
    sess_id,
    date(day / 1000000000, 'unixepoch', '+3 hours') AS clearing_date,
    first_rev,
    ifnull((
        SELECT later.first_rev - 1 FROM p2d_sessions AS later
        WHERE later.replRev > this.first_rev AND +later.sess_id = this.sess_id + 1
    ), 9223372036854775807) AS last_rev,
    -- The results of a main clearing come after last_rev, and before the next session's own row.
    (
        SELECT later.replRev FROM p2d_sessions AS later
        WHERE later.replRev > this.first_rev AND +later.sess_id = this.sess_id + 1
    ) AS results_rev
FROM p2d_sessions AS this WHERE replAct = 0;
