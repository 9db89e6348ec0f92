//! The manual shows SQLite. This is what a reader changes, or overlooks, on PostgreSQL.

use itertools::Itertools;

/// SQLite generates an `integer PRIMARY KEY` unasked, starting above the highest one.
pub fn schema(sqlite: &str) -> String {
    let generating = sqlite
        .replace("integer PRIMARY KEY,", "serial PRIMARY KEY,")
        .replace("integer PRIMARY KEY)", "serial PRIMARY KEY)");
    format!(
        "{generating}
         DO $$ DECLARE name text; BEGIN
           FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' LOOP
             IF to_regclass(name || '_id_seq') IS NOT NULL THEN
               EXECUTE format('SELECT setval(%L, max(id)) FROM %I', name || '_id_seq', name);
             END IF;
           END LOOP;
         END $$"
    )
}

/// Takes out how names are spelt (`AlbumId` or `album_id`), the widths of tables, and how booleans are printed.
pub fn blur(output: &str) -> String {
    let cell = |text: &str| match text {
        "t" => "1".into(),
        "f" => "0".into(),
        _ => text.to_lowercase().replace(['_', ' ', '─'], ""),
    };
    output.lines().map(|line| line.split('|').map(cell).join("|") + "\n").collect()
}
