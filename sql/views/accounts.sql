-- The last name of every broker and client there has been. The reference tables cannot give it:
-- a removed account leaves only a tombstone, which is purged at night.
CREATE TABLE p2d_names (code TEXT PRIMARY KEY, name TEXT NOT NULL) STRICT, WITHOUT ROWID;

CREATE TRIGGER p2d_name_client AFTER INSERT ON futinfo_investr WHEN new.replAct = 0
BEGIN REPLACE INTO p2d_names VALUES (new.client_code, new.name); END;

CREATE TRIGGER p2d_name_broker AFTER INSERT ON futinfo_diler WHEN new.replAct = 0
BEGIN REPLACE INTO p2d_names VALUES (new.client_code, new.name); END;
