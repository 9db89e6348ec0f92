//! Spoilt files are read or refused. None panics, and none is too deep or too large to get an answer.

use proptest::prelude::*;
use proptest::sample::Index;
use putback::{Code, Config, Format, Putback};

use super::{HARBOUR, RULES, lenses, ontologies, rml};
use crate::support::{Db, Dialect, Store, block_on, for_all};

/// Opens the harbour with one more file, whose name tells its kind.
fn open(db: &Db, name: &str, text: &str) -> putback::Result<()> {
    let (config, file) = (Config::new(&db.url), db.file(name, text));
    let config = match name {
        "o.owl" => config.ontology(file),
        "l.json" => config.mapping(file).mapping(db.file("m.obda", lenses::MAPPING)),
        _ => config.mapping(file),
    };
    block_on(Putback::open(config)).map(drop)
}

/// Cuts a piece out, or copies it to another place.
fn spoilt(text: &str, edits: &[(Index, usize, Option<Index>)]) -> String {
    let mut letters: Vec<char> = text.chars().collect();
    for (start, length, target) in edits {
        let start = start.index(letters.len());
        let piece = start..letters.len().min(start + length);
        match target.map(|target| target.index(letters.len())) {
            Some(at) => _ = letters.splice(at..at, letters[piece].to_vec()),
            None => _ = letters.drain(piece),
        }
    }
    letters.into_iter().collect()
}

fn edits() -> impl Strategy<Value = Vec<(Index, usize, Option<Index>)>> {
    prop::collection::vec((any::<Index>(), 1..12usize, any::<Option<Index>>()), 1..3)
}

#[test]
fn spoilt_files_never_end_in_a_fault() {
    let db = Db::new(Dialect::Sqlite, HARBOUR);
    let samples =
        vec![("o.owl", ontologies::OWL_XML), ("m.ttl", rml::OLD), ("m.yml", rml::YARRRML), ("l.json", lenses::LENSES)];
    for_all(300, (prop::sample::select(samples), edits()), |((name, text), edits)| {
        if let Err(error) = open(&db, name, &spoilt(text, &edits)) {
            assert_eq!(error.code, Code::Mapping, "{error}");
        }
    });
}

#[test]
fn a_spoilt_query_gets_an_answer_or_a_refusal() {
    let store = Store::new(Dialect::Sqlite, HARBOUR, RULES);
    let query = "PREFIX é: <http://e/>\nSELECT ?b (SUM(?n) AS ?t) (?t * 2 AS ?u) { ?b a é:Boat ; :berths ?n FILTER(?n != 'ü') } GROUP BY ?b";
    for_all(200, edits(), |edits| {
        let outcome =
            block_on(store.putback.query(&spoilt(query, &edits), Format::Csv, Vec::new(), &store.options("")));
        assert!(outcome.as_ref().err().is_none_or(|error| error.code.is_refusal()), "{outcome:?}");
    });
}

#[test]
fn nesting_and_expansion_have_limits() {
    let db = Db::new(Dialect::Sqlite, HARBOUR);
    let nested = |open: &str, close: &str| format!("{}{}", open.repeat(20_000), close.repeat(20_000));
    let entities: String =
        (1..12).map(|at| format!("<!ENTITY e{at} '{}'>", format!("&e{};", at - 1).repeat(10))).collect();
    let aliases: String = (1..12).map(|at| format!("  - &a{at} [{}]\n", format!("*a{},", at - 1).repeat(10))).collect();
    for (name, text) in [
        (
            "o.owl",
            format!(
                "<Ontology><SubClassOf>{}</SubClassOf></Ontology>",
                nested("<ObjectComplementOf a='/>'>", "</ObjectComplementOf>")
            ),
        ),
        ("o.owl", format!("<!DOCTYPE Ontology [<!ENTITY e0 'x'>{entities}]><Ontology ontologyIRI='http://e/&e11;'/>")),
        ("m.yml", format!("mappings:\n  a: {}", &nested("[", "]")[19_000..21_000])),
        ("m.yml", format!("authors:\n  - &a0 x\n{aliases}mappings: {{}}")),
        ("l.json", format!(r#"{{ "relations": [{{ "comment": {} }}] }}"#, nested("[", "]"))),
    ] {
        assert_eq!(open(&db, name, &text).unwrap_err().code, Code::Mapping, "{name}");
    }
}
