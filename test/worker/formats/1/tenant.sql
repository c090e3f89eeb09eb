CREATE TABLE tenant ( id INTEGER PRIMARY KEY CHECK (id = 1), format INTEGER NOT NULL, head TEXT NOT NULL ) STRICT;
CREATE TABLE queues (name TEXT PRIMARY KEY, created_at INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE tenants (name TEXT PRIMARY KEY, created_at INTEGER) STRICT, WITHOUT ROWID;
CREATE TABLE tokens (id TEXT PRIMARY KEY, expires_at INTEGER, data TEXT NOT NULL) STRICT, WITHOUT ROWID;
CREATE INDEX by_expiry ON tokens (expires_at) WHERE expires_at IS NOT NULL;
INSERT INTO tenant VALUES (1, 1, '{"tenancy":{"name":"acme","quotas":{"queues":5}},"createdAt":4102444800000,"queues":1,"tokens":1}');
INSERT INTO queues VALUES ('jobs', 4102444800000);
INSERT INTO tokens VALUES ('820e0f821204fc58', NULL, '{"scopes":["manage"],"queues":["jobs*"],"label":"sample","id":"820e0f821204fc58","hash":"71abb0ff63c2d6592853659d500a63c76606f7a78592647bdde4919961ba1cd9","createdAt":4102444800000}');
