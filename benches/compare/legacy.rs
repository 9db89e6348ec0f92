//! Putback, hand-written SQL and Oxigraph side by side on a legacy schema.

use std::path::Path;

use itertools::Itertools;

use crate::Settings;
use crate::rivals::{Oxigraph, Sql, digest};
use crate::subject::{Client, Subject};
use crate::support::{Db, Dialect, PREFIXES};
use crate::table::{heading, median, ms, row, timed};
use crate::university::{self, Query, Update, Workload};

const COLUMNS: [&str; 5] = ["", "SQL, ms", "Putback, ms", "ratio", "Oxigraph, ms"];

/// The medians of the SQL and of Putback, and Oxigraph's time.
#[derive(Clone, Copy)]
pub struct Times(f64, f64, Option<f64>);

struct Arena<'a> {
    settings: &'a Settings,
    client: Client,
    sql: Sql,
    oxigraph: Option<Oxigraph>,
    subject: Subject,
    results: Vec<(String, Times)>,
    /// SQL that runs, untimed, before each turn of the SQL and after each turn of either side.
    before_sql: String,
    after_turn: String,
}

impl<'a> Arena<'a> {
    fn new(subject: Subject, settings: &'a Settings, has_oxigraph: bool) -> Self {
        subject.tidy("");
        let oxigraph =
            (has_oxigraph && !settings.no_oxigraph).then(|| Oxigraph::load(&settings.python, &subject.dump()));
        Self {
            settings,
            client: subject.serve(),
            sql: Sql::connect(&subject.db),
            oxigraph,
            subject,
            results: Vec::new(),
            before_sql: String::new(),
            after_turn: String::new(),
        }
    }

    fn show(&mut self, name: &str, times @ Times(sql, putback, oxigraph): Times) {
        row(name, [ms(sql), ms(putback), format!("{:.2}", putback / sql), oxigraph.map(ms).unwrap_or_default()]);
        self.results.push((name.into(), times));
    }

    /// Puts back the rows of a table from its copy, in their first order, so that every run starts alike.
    fn restore(&self, table: &str) {
        let (before, after) = match self.subject.db.dialect {
            Dialect::Postgres => ("SET session_replication_role = replica", format!("VACUUM FULL {table}")),
            Dialect::Sqlite => ("PRAGMA foreign_keys = off", String::new()),
        };
        self.subject.db.run(&format!("{before}; DELETE FROM {table}; INSERT INTO {table} SELECT * FROM first_{table}"));
        self.subject.db.run(&after);
        self.subject.tidy(table);
    }

    /// Puts back only the rows that differ, which leaves the database's caches and plans as they are.
    fn restore_few(&self, table: &str) {
        let unchecked = if self.subject.db.dialect == Dialect::Postgres {
            "SET session_replication_role = replica"
        } else {
            "PRAGMA foreign_keys = off"
        };
        self.subject.db.run(&format!(
            "{unchecked}; CREATE TEMP TABLE earlier AS SELECT * FROM first_{table} EXCEPT SELECT * FROM {table};
             DELETE FROM {table} WHERE id IN (SELECT id FROM earlier); INSERT INTO {table} SELECT * FROM earlier; DROP TABLE earlier"
        ));
    }

    fn update(&mut self, update: &Update, sparql: &str) {
        self.update_with(update, sparql, "on-conflict=brave");
    }

    /// Bulk updates that get the whole check: because it is asked for, and because their table has an audit trigger.
    fn checked(&mut self, workload: &Workload) {
        let renamed = |update: &Update, suffix| Update { name: format!("{}, {suffix}", update.name), ..update.clone() };
        for update in &workload.column {
            self.update_with(&renamed(update, "checked in full"), &update.sparql(), "verify=full");
        }
        let (create, drop) = match self.subject.db.dialect {
            Dialect::Postgres => (
                "CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (old.id); RETURN NULL; END';
                 CREATE TRIGGER audit AFTER UPDATE ON student FOR EACH ROW EXECUTE FUNCTION audit()",
                "DROP FUNCTION audit CASCADE",
            ),
            Dialect::Sqlite => {
                ("CREATE TRIGGER audit AFTER UPDATE ON student BEGIN INSERT INTO audit VALUES (old.id); END", "DROP TRIGGER audit")
            }
        };
        self.subject.db.run(&format!("CREATE TABLE audit (id int); {create}"));
        for update in &workload.column {
            self.update_with(&renamed(update, "checked under an audit trigger"), &update.sparql(), "");
        }
        self.subject.db.run(&format!("{drop}; DROP TABLE audit"));
    }

    /// The SQL's side pays for its audit as the journal does: it stores each row before and after.
    fn audited(&mut self, update: &Update) {
        let triggers = update.tables.iter().map(|table| {
            format!("CREATE TRIGGER audit AFTER INSERT OR UPDATE OR DELETE ON {table} FOR EACH ROW EXECUTE FUNCTION audit();")
        });
        self.before_sql = triggers.collect();
        self.after_turn = format!(
            "{} TRUNCATE audit, putback_change_row, putback_change_triple",
            update.tables.iter().map(|table| format!("DROP TRIGGER IF EXISTS audit ON {table};")).join("")
        );
        self.update(update, &update.sparql());
    }

    /// Runs both in turn on the same rows, and checks that all end in the same state.
    fn update_with(&mut self, update: &Update, sparql: &str, parameters: &str) {
        if !update.name.contains(&self.settings.filter) {
            return;
        }
        let (db, script) = (&self.subject.db, format!("BEGIN; {}; COMMIT", update.sql));
        update
            .tables
            .iter()
            .for_each(|table| db.run(&format!("CREATE TABLE IF NOT EXISTS first_{table} AS SELECT * FROM {table}")));
        let (mut times, mut states, mut rival) = ([Vec::new(), Vec::new()], Vec::new(), None);
        let rounds = self.settings.rounds * if update.is_small { 3 } else { 1 };
        for (round, is_putback) in (0..rounds).cartesian_product([false, true]) {
            db.run(if is_putback { "" } else { &self.before_sql });
            let work = || if is_putback { self.client.update(sparql, parameters) } else { self.sql.run(&script) };
            times[usize::from(is_putback)].push(timed(work));
            db.run(&self.after_turn);
            states.extend((round == 0).then(|| self.state(&update.tables)));
            if let (0, true, Some(oxigraph)) = (round, is_putback, &mut self.oxigraph) {
                oxigraph.send("reset", "");
                rival = Some(oxigraph.send("update", &crate::rewriting::with_displaced(update, sparql)));
                let touched = update.touched();
                assert_eq!(
                    oxigraph.fingerprint(&touched),
                    self.subject.fingerprint_of(&touched),
                    "Oxigraph differs after {}",
                    update.name
                );
            }
            for table in &update.tables {
                if update.is_small { self.restore_few(table) } else { self.restore(table) }
            }
        }
        assert!(
            states[0] == states[1] && states[0] != self.state(&update.tables),
            "{} ends differently, or changes nothing",
            update.name
        );
        let [sql, putback] = times.map(median);
        self.show(&update.name, Times(sql, putback, rival));
    }

    fn state(&self, tables: &[String]) -> (usize, u64) {
        digest(tables.iter().flat_map(|table| self.subject.db.try_rows(&format!("SELECT * FROM {table}")).unwrap()))
    }

    fn updates<'u>(&mut self, updates: impl IntoIterator<Item = &'u Update>) {
        updates.into_iter().for_each(|update| self.update(update, &update.sparql()));
    }

    fn inserts(&mut self) {
        let keys = || 10_000_000..10_020_000;
        let student = |key| format!(":student{key} a :Student ; :name \"New{key}\" ; :email \"n{key}@example.org\" .");
        let rows = keys().map(|key| format!("({key}, 'New{key}', 'n{key}@example.org')")).join(", ");
        let update = |name: &str| Update {
            name: name.into(),
            sql: format!("INSERT INTO student (id, name, email) VALUES {rows}"),
            insert: vec!["?s :email ?e".into()],
            tables: vec!["student".into()],
            ..Update::default()
        };
        self.update(
            &update("INSERT DATA of 60,000 triples"),
            &format!("{PREFIXES}INSERT DATA {{ {} }}", keys().map(student).join("\n")),
        );
        let operations = keys().map(|key| format!("INSERT DATA {{ {} }}", student(key))).join(" ;\n");
        self.update(&update("the same as 20,000 operations"), &format!("{PREFIXES}{operations}"));
    }

    fn one_cell(&mut self) {
        let (mut times, name) = ([Vec::new(), Vec::new(), Vec::new()], "one cell");
        let sparql = |key, value: &str| {
            format!(
                "PREFIX : <http://e/> DELETE {{ :student{key} :email ?old }} INSERT {{ :student{key} :email '{value}' }} WHERE {{ :student{key} :email ?old }}"
            )
        };
        for (round, side, step) in itertools::iproduct!(0..self.settings.rounds as i32, 0..3, 0..200)
            .filter(|_| name.contains(&self.settings.filter))
        {
            let (key, value) = ((round * 200 + step) * 37 % 10_000, format!("{side}.{round}.{step}@example.org"));
            match (side, &mut self.oxigraph) {
                (0, _) => {
                    times[0].push(timed(|| self.sql.set("UPDATE student SET email = $1 WHERE id = $2", &value, key)))
                }
                (1, _) => times[1].push(timed(|| self.client.update(&sparql(key, &value), ""))),
                (_, oxigraph) => times[2].extend(oxigraph.as_mut().map(|own| own.send("update", &sparql(key, &value)))),
            }
        }
        if let [Some(sql), Some(putback), rival] = times.map(|own| (!own.is_empty()).then(|| median(own))) {
            assert_eq!(self.subject.db.rows("SELECT email FROM student WHERE id = 37"), ["1.0.1@example.org"]);
            self.show(name, Times(sql, putback, rival));
        }
    }

    fn query(&mut self, query: &Query) {
        let mut times = [Vec::new(), Vec::new()];
        let is_small = timed(|| _ = self.sql.fetch(&query.sql)) < 0.005;
        for _ in 0..self.settings.rounds * if is_small { 100 } else { 3 } {
            let mut counts = [0; 2];
            times[0].push(timed(|| counts[0] = self.sql.fetch(&query.sql)));
            times[1].push(timed(|| counts[1] = self.client.query(&query.sparql)));
            assert!(counts[0] == counts[1] && counts[0] > 0, "{}: {counts:?}", query.name);
        }
        let ([sql, putback], text) = (times.map(median), format!("{PREFIXES}{}", query.sparql));
        let rival = self.oxigraph.as_mut().map(|own| own.send("query", &text));
        self.show(&format!("query: {}", query.name), Times(sql, putback, rival));
    }
}

/// Gives the ratio of each request on PostgreSQL.
pub fn university(settings: &Settings) -> Vec<(String, f64)> {
    let (workload, mut ratios) = (Workload::read(), Vec::new());
    for dialect in settings.dialects() {
        let mut arena = Arena::new(
            Subject::legacy(university::filled(dialect, settings.scale)),
            settings,
            dialect == Dialect::Postgres,
        );
        heading(&format!("Legacy schema on {}, scale {}", dialect.name(), settings.scale), &COLUMNS);
        arena.updates(workload.column.iter().chain(&workload.thesis));
        arena.checked(&workload);
        arena.inserts();
        arena.oxigraph.iter_mut().for_each(|own| _ = own.send("reset", ""));
        workload
            .queries
            .iter()
            .filter(|query| format!("query: {}", query.name).contains(&settings.filter))
            .for_each(|query| arena.query(query));
        arena.one_cell();
        ratios.extend(
            arena
                .results
                .into_iter()
                .filter(|_| dialect == Dialect::Postgres)
                .map(|(name, times)| (name, times.1 / times.0)),
        );
    }
    ratios
}

/// What audit triggers usually store: who, when, and the whole row before and after.
const AUDIT: &str = "
    CREATE TABLE audit (id bigserial PRIMARY KEY, at timestamptz DEFAULT now(), who text DEFAULT current_user, name text, verb text, old jsonb, new jsonb);
    CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS
      'BEGIN INSERT INTO audit (name, verb, old, new) VALUES (TG_TABLE_NAME, TG_OP, to_jsonb(OLD), to_jsonb(NEW)); RETURN NULL; END'";

/// Bulk updates with the journal on, beside SQL under a row-level audit trigger.
pub fn journal(settings: &Settings) {
    let subject = Subject::legacy(university::filled(Dialect::Postgres, settings.scale)).journalled();
    subject.db.run(AUDIT);
    let (mut arena, workload) = (Arena::new(subject, settings, false), Workload::read());
    heading(&format!("The journal on postgres, scale {}", settings.scale), &COLUMNS);
    for update in workload.column.iter().chain(&workload.thesis).filter(|update| !update.is_small) {
        arena.audited(update);
    }
    arena.one_cell();
}

/// The smallest university has scale 1.1, so the factor is ten only from scale 11 on.
pub fn growth(settings: &Settings) {
    let workload = Workload::read();
    let [small, large] = [settings.scale / 10.0, settings.scale].map(|scale| {
        let mut arena = Arena::new(Subject::legacy(university::filled(Dialect::Postgres, scale)), settings, false);
        heading(&format!("Scale {scale}"), &COLUMNS);
        arena.updates(workload.column.iter().chain(&workload.thesis[3..4]));
        arena.one_cell();
        arena.results
    });
    heading("Growth at ten times the data", &["", "SQL", "Putback"]);
    for ((name, small), (_, large)) in small.iter().zip(&large) {
        row(name, [large.0 / small.0, large.1 / small.1].map(|factor| format!("{factor:.2}×")));
    }
}

pub fn chinook(folder: &Path, settings: &Settings) {
    heading("Chinook on postgres", &COLUMNS);
    let db = Db::new(Dialect::Postgres, &std::fs::read_to_string(folder.join("postgres.sql")).unwrap());
    db.run(
        "INSERT INTO track SELECT track_id + 10000 * copy, name, album_id, media_type_id, genre_id, composer, milliseconds, bytes, unit_price
         FROM track, generate_series(1, 29) AS copy",
    );
    let reprice = Update {
        name: "re-price Rock, 30 times the tracks".into(),
        delete: vec!["?t m:price ?old".into()],
        insert: vec!["?t m:price ?new".into()],
        r#where: "?t m:genre [ m:name 'Rock' ] ; m:price ?old BIND(?old + 0.10 AS ?new)".into(),
        sql: "UPDATE track t SET unit_price = unit_price + 0.10 FROM genre g WHERE g.genre_id = t.genre_id AND g.name = 'Rock'".into(),
        tables: vec!["track".into()],
        is_small: false,
    };
    let mut arena = Arena::new(Subject::mapped(db, &folder.join("mapping.postgres.ttl")), settings, false);
    arena.update(&reprice, &format!("PREFIX m: <http://music.example/ns#> {}", reprice.sparql()));
}

const TICKETS: &str = r#"
prefixes: { '': 'http://e/' }
rules:
  - from: ticket t
    values:
      state: { sql: "CASE t.state WHEN 0 THEN 'open' WHEN 1 THEN 'closed' WHEN 2 THEN 'spam' END" }
      team: { sql: "t.data ->> 'team'" }
    triples: ':ticket{t.id} a :Ticket ; :state ?state ; :team ?team .'
"#;

/// Bulk updates through a CASE and through a JSON field, each of half the rows.
pub fn expressions(settings: &Settings) {
    for dialect in settings.dialects() {
        let (json, set_team) = match dialect {
            Dialect::Postgres => ("jsonb", r#"jsonb_set(data, '{team}', '"sales"')"#),
            Dialect::Sqlite => ("text", "json_set(data, '$.team', 'sales')"),
        };
        let rows = (settings.scale * 20_000.0) as u64;
        let schema = format!(
            r#"CREATE TABLE ticket (id integer PRIMARY KEY, state integer NOT NULL, data {json} NOT NULL);
            WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows}) INSERT INTO ticket
            SELECT i, i % 2, CAST('{{"team":"t' || (i % 2) || '","tags":["a","b"],"seen":' || i || '}}' AS {json}) FROM n"#
        );
        let db = Db::new(dialect, &schema);
        let mapping = db.file("mapping.yaml", TICKETS);
        heading(&format!("Expressions on {}, {rows} rows", dialect.name()), &COLUMNS);
        let change = |name: &str, old: &str, new: &str, sql: String| Update {
            name: name.into(),
            delete: vec![format!("?t {old}")],
            insert: vec![format!("?t {new}")],
            r#where: format!("?t {old}"),
            sql,
            tables: vec!["ticket".into()],
            is_small: false,
        };
        let updates = [
            change(
                "through a CASE",
                ":state 'open'",
                ":state 'spam'",
                "UPDATE ticket SET state = 2 WHERE state = 0".into(),
            ),
            change(
                "through a JSON field",
                ":team 't0'",
                ":team 'sales'",
                format!("UPDATE ticket SET data = {set_team} WHERE data ->> 'team' = 't0'"),
            ),
        ];
        let mut arena = Arena::new(Subject::mapped(db, &mapping), settings, false);
        updates.iter().for_each(|update| arena.update_with(update, &update.sparql(), ""));
    }
}
