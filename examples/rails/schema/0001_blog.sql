-- A made-up blog with the columns that Rails keeps up. The SQL suits both SQLite and PostgreSQL.
CREATE TABLE authors (
  id integer PRIMARY KEY,
  name varchar(80) NOT NULL,
  created_at timestamp NOT NULL,
  updated_at timestamp NOT NULL
);

CREATE TABLE articles (
  id integer PRIMARY KEY,
  author_id integer NOT NULL REFERENCES authors,
  title varchar(200) NOT NULL,
  lock_version integer NOT NULL DEFAULT 0,
  deleted_at timestamp,
  created_at timestamp NOT NULL,
  updated_at timestamp NOT NULL
);

INSERT INTO authors VALUES (1, 'Ada', '2024-01-05 09:00:00', '2024-01-05 09:00:00');
INSERT INTO articles VALUES (1, 1, 'Frist post', 0, NULL, '2024-01-06 10:00:00', '2024-01-06 10:00:00');
