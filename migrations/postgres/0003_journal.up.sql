-- The journal: one row for each applied update. The numbers are in the order of the commits.
CREATE TABLE putback_change (
  number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  -- What its rows and triples refer to. They are written before it has a number.
  entry bigint NOT NULL UNIQUE,
  made_at timestamptz NOT NULL,
  -- The name of a token, or of a user of the command line.
  actor text,
  role text,
  request text NOT NULL,
  -- JSON: the update's report, and the table, the verb and the columns of each part of its rows.
  report text NOT NULL,
  parts text NOT NULL,
  overlay text NOT NULL,
  undoes bigint,
  -- Why it cannot be undone, if it cannot.
  obstacle text,
  -- 1 if its role could not read all the triples that it may have changed.
  lacks_triples integer NOT NULL,
  -- Hashes of an Idempotency-Key with its caller, and of the request that came with it.
  idempotency_key text,
  fingerprint text,
  -- 1 in the last change that was pruned, which stays to mark that point.
  is_pruned integer NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX putback_change_by_key ON putback_change (idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX putback_change_by_undone ON putback_change (undoes) WHERE undoes IS NOT NULL;

-- Each image has a value for each of its part's columns. A new row has no old image, and a deleted one no new image.
CREATE TABLE putback_change_row (
  entry bigint NOT NULL,
  part integer NOT NULL,
  old_image text[],
  new_image text[]
);
CREATE INDEX putback_change_row_by_part ON putback_change_row (entry, part);

-- A term is "iri", "blank", "default", a datatype or "@" and a language, then a space, and then its text.
CREATE TABLE putback_change_triple (
  entry bigint NOT NULL,
  step integer NOT NULL,
  is_gained integer NOT NULL,
  subject text,
  predicate text,
  object text,
  graph text
);
CREATE INDEX putback_change_triple_by_entry ON putback_change_triple (entry);
