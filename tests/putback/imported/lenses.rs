//! Ontop's lenses are views of the mapping.

use putback::{Code, Config};

use super::mapped_by;
use crate::support::{Db, Dialect, Store, on_both};

pub const LENSES: &str = r#"{ "relations": [
  { "name": ["lenses", "crewed"], "type": "JoinLens", "filterExpression": "b_captain = s_id",
    "join": { "relations": [["lenses", "boat"], ["sailor"]], "columnPrefixes": ["b_", "s_"] } },
  { "name": ["\"lenses\"", "\"boat\""], "type": "BasicLens", "baseRelation": ["\"boat\""], "filterExpression": "\"berths\" > 0",
    "columns": { "added": [{ "name": "\"beds\"", "expression": "berths * 2" }], "hidden": ["launched"] },
    "nonNullConstraints": { "added": ["berths"] } },
  { "name": ["lenses", "big"], "type": "SQLLens", "query": "SELECT id, 'lenses.boat' AS note FROM lenses.boat WHERE boat.berths > 5;" },
  { "name": ["lenses", "small"], "type": "SQLViewDefinition", "query": "SELECT 'x' AS note, b.id FROM lenses.boat b WHERE berths < 5" },
  { "name": ["sized"], "type": "UnionLens", "unionRelations": [["lenses", "big"], ["lenses", "small"]], "provenanceColumn": "origin" }
] }"#;

pub const MAPPING: &str = "[PrefixDeclaration]
: http://e/

[MappingDeclaration] @collection [[
mappingId boat
target :b{id} a :Boat ; :berths {berths} ; :beds {beds} .
source SELECT * FROM lenses.boat

mappingId crewed
target :b{b_id} :captainName {s_name} .
source SELECT b_id, s_name FROM \"lenses\".\"crewed\"

mappingId sized
target :b{id} :from {origin} ; :note {note} .
source SELECT * FROM sized

mappingId fleet
target :fleet :beds {beds} .
source SELECT sum(beds) AS beds FROM lenses.boat JOIN boat real_one USING (id)
]]";

#[test]
fn lenses_are_read_and_written_like_the_queries_they_stand_for() {
    on_both(|dialect| {
        let store = mapped_by(dialect, &[("m.obda", MAPPING), ("lenses.json", LENSES)]).unwrap();
        assert_eq!(
            store.select("SELECT ?s (STR(?n) AS ?t) { ?s :beds ?n }"),
            [":b10 \"8\"", ":b11 \"12\"", ":fleet \"20\""]
        );
        assert_eq!(store.select("SELECT * { ?b :captainName ?n }"), [":b10 \"Ines\""]);
        assert_eq!(store.select("SELECT ?f ?n { :b11 :from ?f ; :note ?n }"), ["\"lenses.big\" \"lenses.boat\""]);
        store.update_with("DELETE DATA { :b10 :berths 4 } ; INSERT DATA { :b10 :berths 3 }", "side-effects=any");
        assert_eq!(store.db.rows("SELECT berths FROM boat"), ["3", "6"]);
    });
}

#[test]
fn a_declared_key_lets_a_triple_address_its_row() {
    let lenses = r#"{ "relations": [{ "name": ["l", "t"], "type": "BasicLens", "baseRelation": ["t"], FILTER
        "uniqueConstraints": { "added": [{ "name": "pk", "determinants": ["id"], "isPrimaryKey": true }] } }] }"#;
    let mapping = "[PrefixDeclaration]\n: http://e/\n\n[MappingDeclaration] @collection [[\nmappingId m\ntarget :t{id} :a {a} ; :b {b} .\nsource SELECT * FROM l.t\n]]";
    for (filter, scans) in [("", 1), (r#""filterExpression": "a > 0","#, 2)] {
        let db = Db::new(Dialect::Postgres, "CREATE TABLE t (id int, a int, b int)");
        let config = Config::new(&db.url)
            .mapping(db.file("m.obda", mapping))
            .mapping(db.file("l.json", lenses.replace("FILTER", filter)));
        let plan = Store::open(db, config).unwrap().explain("SELECT * { ?t :a ?a ; :b ?b }");
        assert_eq!(plan.matches("\"public\".\"t\"").count(), scans, "{plan}");
    }
}

#[test]
fn a_faulty_lens_is_named() {
    for (old, new, named) in [
        ("UnionLens", "FlattenLens", "FlattenLens"),
        ("[\"launched\"]", "[\"lanched\"]", "lanched"),
        ("\"filterExpression\": \"b_", "\"filterExpresion\": \"b_", "filterExpresion"),
        ("[\"\\\"boat\\\"\"]", "[\"lenses\", \"crewed\"]", "circle"),
    ] {
        let error = mapped_by(Dialect::Sqlite, &[("m.obda", MAPPING), ("lenses.json", &LENSES.replace(old, new))])
            .err()
            .expect(named);
        assert!(
            error.code == Code::Mapping && error.message.contains(named) && error.message.contains("lens "),
            "{error}"
        );
    }
}
