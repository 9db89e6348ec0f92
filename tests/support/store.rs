//! Putback as a library, in front of a test's database. Options are spelt `name=value name=value`.

use std::collections::BTreeSet;

use itertools::Itertools;
use oxrdf::Quad;
use oxrdfio::{RdfFormat, RdfParser};
use putback::{Code, Config, Error, Format, Language, Options, Putback, Report};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput as Answer};

use super::{Db, Dialect, PREFIXES, block_on, putback, short, short_quad, succeed};

pub struct Store {
    pub putback: Putback,
    pub config: Config,
    pub db: Db,
}

impl Store {
    /// `mapping` is YAML if it has `rules:`, and else R2RML. Both it and the ontology know [`PREFIXES`].
    pub fn try_new(db: Db, mapping: &str, ontology: &str) -> putback::Result<Self> {
        let mut config = Config::new(&db.url).mapping(match mapping.contains("rules:") {
            true => db.file("mapping.yaml", format!("prefixes: {{ '': 'http://e/' }}\n{mapping}")),
            false => db.file("mapping.ttl", format!("{PREFIXES}{mapping}")),
        });
        config
            .ontologies
            .extend((!ontology.is_empty()).then(|| db.file("ontology.ttl", format!("{PREFIXES}{ontology}"))));
        Self::open(db, config)
    }

    #[track_caller]
    pub fn new(dialect: Dialect, schema: &str, mapping: &str) -> Self {
        Self::try_new(Db::new(dialect, schema), mapping, "").unwrap()
    }

    pub fn open(db: Db, config: Config) -> putback::Result<Self> {
        Ok(Self { putback: block_on(Putback::open(config.clone()))?, config, db })
    }

    /// A generated layout in the database's folder. `quads` reads the ontology from its file, and the others hold it.
    pub fn layout(dialect: Dialect, kind: &str, ontology: &str) -> Self {
        let db = Db::new(dialect, "");
        let file = db.file("ontology.ttl", format!("{PREFIXES}{ontology}"));
        succeed(
            putback(&["layout", kind, "--dialect", dialect.name(), "--ontology"])
                .arg(&file)
                .arg("--out")
                .arg(db.folder.path()),
        );
        let mut config = Config::read(db.folder.path().join("putback.yaml")).unwrap();
        config.db.clone_from(&db.url);
        config.ontologies.extend((kind == "quads" && !ontology.is_empty()).then_some(file));
        block_on(Putback::migrate(&config)).unwrap();
        Self::open(db, config).unwrap()
    }

    /// The same store with the journal on.
    pub fn journalled(mut self) -> Self {
        self.config.options.journal = true;
        block_on(Putback::migrate(&self.config)).unwrap();
        block_on(self.putback.close());
        self.putback = block_on(Putback::open(self.config.clone())).unwrap();
        self
    }

    pub fn try_undo(&self, report: &Report, settings: &str) -> putback::Result<Report> {
        block_on(self.putback.undo(report.change.unwrap(), &self.options(settings)))
    }

    #[track_caller]
    pub fn undo(&self, report: &Report) -> Report {
        self.try_undo(report, "").unwrap()
    }

    /// Every row but those of the journal, in an order that an undo does not change.
    pub fn rows(&self) -> Vec<String> {
        let tables = self.db.snapshot().into_iter().filter(|(table, _)| !table.contains("putback_change"));
        tables.flat_map(|(table, rows)| rows.into_iter().map(move |row| format!("{table} {row}"))).sorted().collect()
    }

    #[track_caller]
    pub fn options(&self, settings: &str) -> Options {
        let mut options = self.putback.options();
        if let Ok(mode) = std::env::var("PUTBACK_VERIFY") {
            options.set("verify", &mode).unwrap();
        }
        for setting in settings.split_whitespace() {
            match setting.split_once('=').unwrap_or((setting, "true")) {
                ("lang", "rul") => options.language = Language::Rul,
                (name, value) => options.set(name, value).unwrap(),
            }
        }
        options
    }

    pub fn try_update(&self, text: &str, settings: &str) -> putback::Result<Report> {
        let options = self.options(settings);
        let prefixes = if options.language == Language::Rul { "" } else { PREFIXES };
        block_on(self.putback.update(&format!("{prefixes}{text}"), &options))
    }

    #[track_caller]
    pub fn update_with(&self, text: &str, settings: &str) -> Report {
        match self.try_update(text, settings) {
            Ok(report) => report,
            Err(error) => panic!("{error:?} for {text:.2000}"),
        }
    }

    #[track_caller]
    pub fn update(&self, text: &str) -> Report {
        self.update_with(text, "")
    }

    /// Asserts that an update ends in this code and changes no row.
    #[track_caller]
    pub fn refused_with(&self, text: &str, settings: &str, code: Code) -> Error {
        let before = self.db.snapshot();
        let error = self.try_update(text, settings).expect_err(text);
        assert_eq!(error.code, code, "{error} for {text:.2000}");
        assert_eq!(self.db.snapshot(), before, "a refusal changed rows");
        error
    }

    #[track_caller]
    pub fn refused(&self, text: &str, code: Code) -> Error {
        self.refused_with(text, "", code)
    }

    /// The solutions in their order, each as its terms with `-` for an unbound one. ASK gives `true` or `false`.
    pub fn try_select(&self, query: &str, settings: &str) -> putback::Result<Vec<String>> {
        let json = block_on(self.putback.query(
            &format!("{PREFIXES}{query}"),
            Format::Json,
            Vec::new(),
            &self.options(settings),
        ))?;
        let line = |solution: sparesults::QuerySolution| {
            solution.values().iter().map(|term| term.as_ref().map_or("-".into(), short)).join(" ")
        };
        Ok(match QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(&json).unwrap() {
            Answer::Boolean(holds) => vec![holds.to_string()],
            Answer::Solutions(solutions) => solutions.map(Result::unwrap).map(line).collect(),
        })
    }

    /// As [`Self::try_select`], sorted.
    #[track_caller]
    pub fn select(&self, query: &str) -> Vec<String> {
        self.try_select(query, "").unwrap().into_iter().sorted().collect()
    }

    #[track_caller]
    pub fn explain(&self, text: &str) -> String {
        block_on(self.putback.explain(&format!("{PREFIXES}{text}"), &self.putback.options())).unwrap()
    }

    pub fn try_dump(&self, entailed: bool, settings: &str) -> putback::Result<Vec<Quad>> {
        let quads = block_on(self.putback.dump(entailed, Vec::new(), &self.options(settings)))?;
        Ok(RdfParser::from_format(RdfFormat::NQuads).for_slice(&quads).map(Result::unwrap).collect())
    }

    /// The stored graph.
    #[track_caller]
    pub fn graph(&self) -> BTreeSet<String> {
        self.try_dump(false, "").unwrap().iter().map(short_quad).collect()
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        block_on(self.putback.close());
    }
}
