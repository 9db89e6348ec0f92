//! Draws schemas, runs requests on their first rows, and has each outcome judged.

use std::panic::{AssertUnwindSafe, catch_unwind};

use itertools::Itertools;
use putback::{Code, Config};

use crate::features::Feature;
use crate::oracle::{Applied, Fault, check_promise, fault};
use crate::random::Random;
use crate::report::{Group, Report};
use crate::requests::{self, Expect, Request};
use crate::schema::Schema;
use crate::snapshot::{Graph, Snapshot};
use crate::support::{Db, Dialect, EX, Store};

/// Each request runs under one of these, which must not change its outcome.
const SETTINGS: &[&str] = &["", "", "no-fast-paths", "verify=full"];

pub struct Search {
    /// The schemas take these in turn, so that a short run meets them all.
    pub featured: &'static [Feature],
    /// Each schema gets a few of these too.
    pub others: &'static [Feature],
    pub schemas: usize,
    pub updates: usize,
}

impl Search {
    pub fn run(&self) {
        let first = number("PUTBACK_TEST_SEED").unwrap_or(1);
        let mut report = Report::default();
        for seed in first..first + number("PROPTEST_CASES").unwrap_or(self.schemas) {
            let schema = self.schema(seed);
            match Trial::new(&schema, seed) {
                Ok(trial) => trial.run(number("PUTBACK_TEST_UPDATES").unwrap_or(self.updates), &mut report),
                Err(Fault { kind, detail }) => {
                    let group = Group { family: "mapping", request: "read", fault: kind };
                    report.add(group, format!("{}-- fault\n{detail}", describe(&schema, seed)));
                }
            }
        }
        report.finish();
    }

    fn schema(&self, seed: usize) -> Schema {
        let dialect = match std::env::var("PUTBACK_TEST_DIALECT") {
            Ok(name) => Dialect::BOTH.into_iter().find(|dialect| dialect.name() == name).expect("sqlite or postgres"),
            Err(_) => Dialect::BOTH[seed % 2],
        };
        let random = Random::new(seed as u64);
        // Two seeds in a row, one for each database, share two features.
        let turn = seed - seed % 2;
        let featured = [turn, turn + 1].map(|at| self.featured[at % self.featured.len()]);
        let others = random.some(random.below(4), self.others.iter().copied());
        let features = featured.into_iter().chain(others).unique_by(|feature| feature.family).collect_vec();
        Schema::new(dialect, random, &features)
    }
}

fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok().map(|value| value.parse().expect("a whole number"))
}

/// One schema in a database of its own.
struct Trial<'a> {
    schema: &'a Schema,
    seed: usize,
    store: Store,
    snapshot_query: String,
    start: Snapshot,
}

/// What Putback answered. A panic is its message.
type Answer = Result<putback::Result<putback::Report>, String>;

impl<'a> Trial<'a> {
    fn new(schema: &'a Schema, seed: usize) -> Result<Self, Fault> {
        let db = Db::new(schema.dialect, &(schema.creation() + &schema.filling()));
        let snapshot_query = Snapshot::query(schema);
        let start = Snapshot::parse(schema, &db.rows(&snapshot_query));
        let mut config = Config::new(&db.url).mapping(db.file("mapping.obda", schema.mapping()));
        if let Some(declarations) = schema.declarations_file() {
            config = config.mapping(db.file("tables.yaml", declarations));
        }
        let store = Store::open(db, config)
            .map_err(|error| Fault { kind: format!("not opened: {}", error.code), detail: error.message })?;
        let trial = Self { schema, seed, store, snapshot_query, start };
        trial.check_reading()?;
        Ok(trial)
    }

    fn check_reading(&self) -> Result<(), Fault> {
        let respell = |triple: &String| triple.replace('<', ":").replace('>', "").replace('\'', "\"");
        let expected: Graph = self.start.graph.iter().map(respell).collect();
        let actual = self.store.graph();
        if actual != expected {
            return fault("another graph", actual.symmetric_difference(&expected).join("\n"));
        }
        Ok(())
    }

    fn run(&self, updates: usize, report: &mut Report) {
        for _ in 0..updates {
            let request = requests::draw(self.schema, &self.start.graph);
            let settings = self.schema.random.pick(SETTINGS);
            let Err(fault) = self.attempt(&request, settings, report) else { continue };
            // A part that fails alone is the smaller reproduction.
            let smaller =
                request.parts.iter().find_map(|part| Some((part, self.attempt(part, settings, report).err()?)));
            let (request, Fault { kind, detail }) = smaller.unwrap_or((&request, fault));
            let schema = describe(self.schema, self.seed);
            let reproduction = format!("{schema}-- options: {settings}\n-- update\n{}\n{detail}", update(request));
            report.add(Group { family: request.family, request: request.kind, fault: kind }, reproduction);
        }
    }

    /// Runs a request, and puts the first rows back.
    fn attempt(&self, request: &Request, settings: &str, report: &mut Report) -> Result<(), Fault> {
        let expected = self.rehearse(request);
        let answer = catch_unwind(AssertUnwindSafe(|| self.store.try_update(&update(request), settings)))
            .map_err(|panic| panic.downcast_ref::<String>().cloned().unwrap_or("see the output above".into()));
        let after = Snapshot::parse(self.schema, &self.store.db.rows(&self.snapshot_query));
        if after.rows != self.start.rows {
            self.store.db.run(&self.schema.refilling());
        }
        report.updates += 1;
        report.applied += usize::from(matches!(answer, Ok(Ok(_))));
        self.judge(request, &answer, expected.as_ref(), &after).map_err(|Fault { kind, detail }| {
            let expected = match &expected {
                Some(rows) => rows.changes_since(&self.start),
                None if request.expect == Expect::Invariants => {
                    "  a refusal, or only changes that the roles allow".into()
                }
                None => "  a refusal".into(),
            };
            let actual = after.changes_since(&self.start);
            Fault { detail: format!("-- expected\n{expected}\n-- actual\n{actual}\n-- {kind}\n{detail}"), kind }
        })
    }

    /// The rows after the SQL that the request stands for, if it has any and the foreign keys allow it.
    fn rehearse(&self, request: &Request) -> Option<Snapshot> {
        let (Expect::Rows(sql) | Expect::RowsOrRefusal(sql)) = &request.expect else { return None };
        let lines = self.store.db.try_rows(&format!("BEGIN; {sql}; {}", self.snapshot_query));
        self.store.db.run("ROLLBACK");
        let may_refuse = matches!(request.expect, Expect::RowsOrRefusal(_));
        let complaint = match lines {
            Err(sqlx::Error::Database(error)) if may_refuse && error.is_foreign_key_violation() => return None,
            Err(error) => error.to_string(),
            Ok(lines) => {
                let rows = Snapshot::parse(self.schema, &lines);
                match check_promise(request, &rows) {
                    Ok(()) => return Some(rows),
                    Err(fault) => format!("{}: {}", fault.kind, fault.detail),
                }
            }
        };
        panic!("the test's own SQL is wrong: {complaint}\n{}{}\n{sql}", describe(self.schema, self.seed), request.text)
    }

    fn judge(
        &self,
        request: &Request,
        answer: &Answer,
        expected: Option<&Snapshot>,
        after: &Snapshot,
    ) -> Result<(), Fault> {
        match (answer, expected) {
            (Err(panic), _) => fault("panic", panic),
            (Ok(Err(error)), _) => self.judge_error(request, error, after),
            (Ok(Ok(_)), Some(expected)) if expected.rows != after.rows => fault("other rows", ""),
            (Ok(Ok(_)), Some(_)) => check_promise(request, after),
            (Ok(Ok(_)), None) if request.expect == Expect::Invariants => {
                Applied { schema: self.schema, request, before: &self.start, after }.check()
            }
            (Ok(Ok(_)), None) => fault("not refused", ""),
        }
    }

    fn judge_error(&self, request: &Request, error: &putback::Error, after: &Snapshot) -> Result<(), Fault> {
        let detail = format!("{error}\n{}", error.hint.as_deref().unwrap_or("no hint"));
        if !error.code.is_refusal() || error.code == Code::Syntax || error.code == Code::Mapping {
            fault(format!("error: {}", error.code), detail)
        } else if after.rows != self.start.rows {
            fault("a refusal changed rows", detail)
        } else if matches!(request.expect, Expect::Rows(_)) {
            fault(format!("refused: {}", error.code), detail)
        } else {
            Ok(())
        }
    }
}

fn update(request: &Request) -> String {
    format!("PREFIX : <{EX}> BASE <{EX}>\n{}", request.text)
}

fn describe(schema: &Schema, seed: usize) -> String {
    let dialect = schema.dialect.name();
    let mut text = format!("-- PUTBACK_TEST_SEED={seed} PROPTEST_CASES=1 PUTBACK_TEST_DIALECT={dialect}\n");
    text += &format!("{}{}-- mapping.obda\n{}", schema.creation(), schema.filling(), schema.mapping());
    if let Some(declarations) = schema.declarations_file() {
        text += &format!("-- tables.yaml\n{declarations}");
    }
    text
}
