-- Markup wherever the database can hold it: in values, and in the names of a table and a column.
-- Neither database generates keys for a bigint.
CREATE TABLE "<u>note" (id bigint NOT NULL PRIMARY KEY, body text NOT NULL, "<b>old" text, new text, link text, reply bigint, title text);

INSERT INTO "<u>note" VALUES
  (1, '<img src=x onerror=alert(1)></textarea><script>alert(2)</script>', '<b>bold</b>', NULL, 'javascript:alert(3)', NULL, '<b>First</b><img src=z>'),
  (2, 'a "quoted" \ line
and a	tab é 😀', NULL, NULL, NULL, 1, '=1+1');
