//! Random updates on random schemas, against what an in-memory SPARQL engine says that they delete and insert.

use std::cell::Cell;
use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use oxrdf::{Dataset, GraphName};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use putback::Code;
use spareval::{QueryEvaluator, QueryResults};

use super::random_schema::{Schema, TABLES, schemas};
use crate::support::{Db, Dialect, PREFIXES, Store, for_all, parse_graph, short_quad};

type Graph = BTreeSet<String>;

/// The numbers pick among the triples, properties and values that the schema turns out to have.
#[derive(Debug, Clone)]
struct Draft {
    parts: Vec<(u8, [Index; 4])>,
    settings: String,
}

/// DELETE, INSERT and WHERE.
struct Operation(String, String, String);

fn drafts() -> impl Strategy<Value = Draft> {
    let effects = select(&["harmless", "harmless", "none", "any"][..]);
    let conflicts = select(&["cautious", "cautious", "brave", "fainthearted"][..]);
    let policies = select(&["frequency", "similar", "fewest-rows", "first", "refuse"][..]);
    let settings = (effects, conflicts, select(&["refuse", "refuse", "drop"][..]), policies)
        .prop_map(|(a, b, c, d)| format!("side-effects={a} on-conflict={b} self-conflict={c} policy={d}"));
    (prop::collection::vec((0..16u8, any::<[Index; 4]>()).no_shrink(), 1..4), settings)
        .prop_map(|(parts, settings)| Draft { parts, settings })
}

/// A term of the form of a rule's template.
fn term(template: &str, index: &Index) -> String {
    match template.split_once('{') {
        Some(("\"", _)) => format!("\"{}\"", index.get(&["x", "y", "z", "w"])),
        Some((start, _)) => format!("{start}{}", 1 + index.index(4)),
        None => template.into(),
    }
}

/// Only the first operation reads, so that no side effect comes between a read and the graph that it is judged by.
fn operation((kind, [a, b, c, d]): &(u8, [Index; 4]), is_first: bool, schema: &Schema, graph: &Graph) -> Operation {
    let (vocabulary, stored, none) = (schema.vocabulary(), graph.iter().collect_vec(), String::new);
    let ([subject, p, object], [_, q, other_object]) = (a.get(&vocabulary), d.get(&vocabulary));
    let (s, o, old) = (term(subject, b), term(object, c), (*a.get(&stored)).clone());
    let [known, old_predicate, old_object] = old.split(' ').collect_array().unwrap();
    let like_old =
        vocabulary.iter().find(|own| own[1] == old_predicate).map_or(old_object.into(), |own| term(own[2], c));
    let (all, new, tested) = (format!("?s {p} ?o"), format!("?s {p} {o}"), format!("?s {q} {}", term(other_object, b)));
    let matching = |pattern: String| Operation(pattern.clone(), none(), pattern);
    match if is_first { *kind } else { kind % 6 } {
        0 | 1 => Operation(none(), format!("{s} {p} {o}"), none()),
        2 => Operation(old.clone(), none(), none()),
        3 => Operation(old.clone(), format!("{known} {old_predicate} {like_old}"), none()),
        4 => Operation(none(), format!(":p4 a :Person ; :name \"w\" . {} {p} {o}", s.replace(['1', '2'], "4")), none()),
        5 => Operation(format!("{s} {p} {o}"), none(), none()),
        6 => matching(format!("{known} ?p ?o")),
        7 => matching(all),
        8 => Operation(all.clone(), new, all),
        9 => Operation(none(), new, format!("?s {q} ?x FILTER NOT EXISTS {{ {all} }}")),
        10 => Operation(all.clone(), new, format!("{tested} OPTIONAL {{ {all} }}")),
        11 => Operation(format!("?s {q} ?o"), all, format!("?s {q} ?o")),
        12 => Operation(
            format!("{known} ?p ?o . ?s ?q {known}"),
            none(),
            format!("{{ {known} ?p ?o }} UNION {{ ?s ?q {known} }}"),
        ),
        13 => Operation(format!("{known} ?p ?o"), format!("{known} ?p ?o"), format!("{known} ?p ?o")),
        14 => Operation(old.clone(), old, none()),
        _ => Operation(all.clone(), format!("?s {p} ?n"), format!("{all} . ?t {p} ?n FILTER(?s != ?t)")),
    }
}

/// A request with all that it deletes, and what it finally inserts.
#[derive(Default)]
struct Request {
    text: String,
    is_ground: bool,
    deleted: Graph,
    inserted: Graph,
    /// The inserts that a later operation gives another value, which under `brave` displaces them.
    overtaken: Graph,
}

impl Request {
    fn new(draft: &Draft, schema: &Schema, graph: &Graph) -> Self {
        let mut request = Self { is_ground: true, ..Self::default() };
        let dataset = Dataset::from_iter(parse_graph(&graph.iter().map(|triple| format!("{triple} .\n")).join("")));
        for (at, part) in draft.parts.iter().enumerate() {
            let Operation(delete, insert, pattern) = operation(part, at == 0, schema, graph);
            request.text += &match pattern.is_empty() {
                true => format!("DELETE DATA {{ {delete} }} ; INSERT DATA {{ {insert} }} ;\n"),
                false => format!("DELETE {{ {delete} }} INSERT {{ {insert} }} WHERE {{ {pattern} }} ;\n"),
            };
            let (deleted, inserted) = (construct(&dataset, &delete, &pattern), construct(&dataset, &insert, &pattern));
            let is_overtaken = |old: &&String| inserted.iter().any(|new| new != *old && place(new) == place(old));
            request.overtaken.extend(request.inserted.iter().filter(is_overtaken).cloned());
            request.inserted = &(&request.inserted - &deleted) | &inserted;
            request.deleted.extend(deleted);
            request.is_ground &= pattern.is_empty();
        }
        request
    }
}

/// The subject and the predicate.
fn place(triple: &str) -> Option<&str> {
    triple.rsplit_once(' ').map(|(place, _)| place)
}

fn construct(dataset: &Dataset, template: &str, pattern: &str) -> Graph {
    let query = spargebra::SparqlParser::new()
        .parse_query(&format!("{PREFIXES}CONSTRUCT {{ {template} }} {{ {pattern} }}"))
        .unwrap();
    let QueryResults::Graph(triples) = QueryEvaluator::new().prepare(&query).execute(dataset).unwrap() else {
        panic!("no graph")
    };
    triples.map(|triple| short_quad(&triple.unwrap().in_graph(GraphName::DefaultGraph))).collect()
}

/// The values of the first rows, by `alias.column@stamp`.
fn cells(db: &Db) -> HashMap<String, String> {
    let mut cells = HashMap::new();
    for (alias, table, columns) in TABLES {
        for row in db.rows(&format!("SELECT stamp, {} FROM {table} WHERE stamp IS NOT NULL", columns.join(", "))) {
            let values = row.split('|').collect_vec();
            cells.extend(
                columns
                    .iter()
                    .zip(&values[1..])
                    .map(|(name, value)| (format!("{alias}.{name}@{}", values[0]), (*value).into())),
            );
        }
    }
    cells
}

/// The rows as they are before each request.
struct Start<'a> {
    schema: &'a Schema,
    store: &'a Store,
    graph: Graph,
    cells: HashMap<String, String>,
    sources: Vec<(String, Vec<String>)>,
}

impl Start<'_> {
    /// Runs a request on the first rows. The result is the new graph, or `None` if it is refused.
    fn run(&self, request: &Request, settings: &str) -> Option<Graph> {
        self.store.db.run(&self.schema.filling());
        let (rows, outcome) = (self.store.db.snapshot(), self.store.try_update(&request.text, settings));
        println!("{settings}: {:?}", outcome.as_ref().map(|report| (&report.rows, report.skipped)));
        if outcome.is_err() || settings.contains("dry-run") {
            assert_eq!(self.store.db.snapshot(), rows, "rows changed");
        }
        let report = outcome
            .inspect_err(|error| assert!(error.code.is_refusal() && error.code != Code::Syntax, "{error}"))
            .ok()?;
        let graph = self.schema.graph(&self.store.db);
        if !settings.contains("dry-run") && report.skipped == 0 {
            self.check_graph(request, settings, &graph);
            self.check_cells(request, settings);
            if request.is_ground {
                let (rows, changes) =
                    (self.store.db.snapshot(), self.store.update_with(&request.text, settings).changes());
                // Where clashes are settled by order, one operation may write what the next takes back.
                let is_netted = settings.contains("cautious self-conflict=refuse") || request.text.lines().count() == 1;
                assert!(changes == 0 || !is_netted && self.store.db.snapshot() == rows, "repeating it changed rows");
            }
        }
        Some(graph)
    }

    fn check_graph(&self, Request { deleted, inserted, overtaken, .. }: &Request, settings: &str, after: &Graph) {
        let lasting = if settings.contains("brave") { inserted - overtaken } else { inserted.clone() };
        assert_eq!(&lasting - after, Graph::new(), "inserted, but not there");
        assert_eq!(&(deleted - inserted) & after, Graph::new(), "deleted, but still there");
        if settings.contains("=none") {
            let is_displaced =
                |old: &&String| settings.contains("brave") && inserted.iter().any(|new| place(new) == place(old));
            let exact = &(&self.graph - deleted) | inserted;
            assert_eq!(after - &exact, Graph::new(), "gained unasked");
            assert_eq!((&exact - after).iter().find(|old| !is_displaced(old)), None, "lost unasked");
        }
    }

    fn check_cells(&self, request: &Request, settings: &str) {
        let after = cells(&self.store.db);
        for (alias, table, _) in &TABLES[..2] {
            let renewed = self.store.db.rows(&format!("SELECT id FROM {table} WHERE stamp IS NULL"));
            assert!(
                renewed.iter().all(|id| !self.cells.contains_key(&format!("{alias}.id@{id}"))),
                "a row of {table} lost its stamp"
            );
        }
        for (cell, old) in self.cells.iter().filter(|(cell, old)| *old != "∅" && after.get(*cell) != Some(old)) {
            let sources = self.sources.iter().filter(|(own, _)| own == cell).map(|(_, triples)| triples).collect_vec();
            let is_released =
                sources.iter().any(|triples| triples.iter().all(|triple| request.deleted.contains(triple)));
            let is_beaten = settings.contains("brave") && after.get(cell).is_some_and(|new| new != "∅");
            assert!(
                sources.is_empty() || is_released || is_beaten || !settings.contains("harmless"),
                "{cell} lost its value {old}"
            );
        }
    }
}

#[test]
fn an_update_does_what_was_asked_or_nothing() {
    let (applied, tried) = (Cell::new(0), Cell::new(0));
    let cases = (prop::collection::vec(drafts(), 1..10), schemas(), select(&Dialect::BOTH[..]));
    for_all(40, cases, |(drafts, schema, dialect)| {
        let store = Store::new(dialect, &(schema.tables(dialect) + &schema.filling()), &schema.mapping());
        let start = Start {
            schema: &schema,
            store: &store,
            graph: schema.graph(&store.db),
            cells: cells(&store.db),
            sources: schema.sources(&store.db),
        };
        assert_eq!(store.graph(), start.graph);
        for draft in &drafts {
            let request = Request::new(draft, &schema, &start.graph);
            println!(
                "case on {dialect:?}\n{}\n{}\n{}{}",
                schema.tables(dialect),
                schema.filling(),
                schema.mapping(),
                request.text
            );
            let [fast, slow, dry] = ["", "no-fast-paths", "dry-run"]
                .map(|extra| start.run(&request, &format!("{} {extra}", draft.settings)));
            if draft.parts.len() == 1 && &(&start.graph - &request.deleted) | &request.inserted == start.graph {
                assert_eq!(fast.as_ref(), Some(&start.graph), "a request that asks for no change did not pass");
            }
            assert_eq!(fast, slow, "the fast paths changed the outcome");
            assert_eq!(fast.is_some(), dry.is_some(), "the dry run foretold another outcome");
            applied.set(applied.get() + usize::from(fast.is_some_and(|graph| graph != start.graph)));
            tried.set(tried.get() + 1);
        }
    });
    assert!(applied.get() * 5 > tried.get(), "only {} of {} updates changed anything", applied.get(), tried.get());
}

#[test]
fn updates_that_are_applied_as_previewed_and_undone_in_reverse_leave_every_table_as_it_began() {
    let undone = Cell::new(0);
    let cases = (prop::collection::vec(drafts(), 4..12), schemas(), select(&Dialect::BOTH[..]));
    for_all(16, cases, |(drafts, schema, dialect)| {
        let store = Store::new(dialect, &(schema.tables(dialect) + &schema.filling()), &schema.mapping()).journalled();
        println!("case on {dialect:?}\n{}\n{}\n{}", schema.tables(dialect), schema.filling(), schema.mapping());
        let mut applied = Vec::new();
        for (draft, plan) in drafts.iter().zip(["", "no-fast-paths"].into_iter().cycle()) {
            let (rows, graph) = (store.rows(), store.graph());
            let Some(text) = (!graph.is_empty()).then(|| Request::new(draft, &schema, &graph).text) else { break };
            println!("{} {plan}: {text}", draft.settings);
            let Ok(preview) = store.try_update(&text, &format!("{} dry-run", draft.settings)) else { continue };
            let report =
                store.update_with(&text, &format!("{} {plan} expect={}", draft.settings, preview.digest.unwrap()));
            assert_eq!(with_journalled_triples(&store, graph), store.graph(), "the journal has other triples");
            applied.push((report, rows));
        }
        for (report, rows) in applied.iter().rev() {
            let graph = store.graph();
            undone.set(undone.get() + store.undo(report).changes());
            assert_eq!(store.rows(), *rows, "after undoing change {:?}", report.change);
            assert_eq!(with_journalled_triples(&store, graph), store.graph(), "the undo's entry has other triples");
        }
    });
    assert!(undone.get() > 20, "only {} rows were put back", undone.get());
}

/// A graph of IRIs and plain strings, with the triples of the journal's last change added and removed.
fn with_journalled_triples(store: &Store, mut graph: Graph) -> Graph {
    let sql = "SELECT is_gained, subject, predicate, object FROM putback_change_triple
        WHERE entry = (SELECT entry FROM putback_change ORDER BY number DESC LIMIT 1) ORDER BY step, is_gained";
    let term = |key: &str| match key.split_once(' ').unwrap() {
        ("iri", iri) => format!("<{iri}>"),
        (datatype, text) => format!("\"{text}\"^^<{datatype}>"),
    };
    for row in store.db.rows(sql) {
        let (is_gained, keys) = row.split_once('|').unwrap();
        let triple =
            short_quad(&parse_graph(&format!("{} .", keys.split('|').map(term).join(" "))).into_iter().next().unwrap());
        if is_gained == "1" {
            graph.insert(triple)
        } else {
            graph.remove(&triple)
        };
    }
    graph
}
