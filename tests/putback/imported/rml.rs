//! RML and YARRRML give the rules that the same R2RML would.

use putback::Code;

use super::mapped_by;
use crate::support::{Dialect, on_both};

pub const OLD: &str = r#"@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix rml: <http://semweb.mmlab.be/ns/rml#> . @prefix : <http://e/> .
:db <http://www.wiwiss.fu-berlin.de/suhl/bizer/D2RQ/0.1#jdbcDSN> "jdbc:mysql://elsewhere/harbour" .
:S rml:logicalSource [ rml:source :db ; rml:query "SELECT * FROM sailor" ] ; rr:subjectMap [ rr:template "http://e/s{id}" ; rr:class :Sailor ] ;
  rr:predicateObjectMap [ rr:predicate :name ; rr:objectMap [ rml:reference "name" ; rml:languageMap [ rml:reference "lang" ] ] ] .
:B rml:logicalSource [ rml:source :db ; rr:tableName "boat" ] ; rr:subjectMap [ rr:template "http://e/b{id}" ; rr:class :Boat ] ;
  rr:predicateObjectMap [ rr:predicate :berths ; rr:objectMap [ rml:reference "berths" ] ] ,
    [ rr:predicate :captain ; rr:objectMap [ rr:parentTriplesMap :S ; rr:joinCondition [ rr:child "captain" ; rr:parent "id" ] ] ] ."#;

const NEW: &str = r#"@prefix rml: <http://w3id.org/rml/> . @prefix : <http://e/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
:S rml:logicalSource [ rml:source :db ; rml:referenceFormulation rml:SQL2008Query ; rml:iterator "SELECT * FROM sailor" ] ;
  rml:subjectMap [ rml:template "http://e/s{id}" ; rml:class :Sailor ; rml:termType rml:IRI ; rml:graph rml:defaultGraph ] ;
  rml:predicateObjectMap [ rml:predicate :name ; rml:objectMap [ rml:reference "name" ; rml:languageMap [ rml:reference "lang" ] ] ] .
:B rml:logicalSource [ rml:referenceFormulation rml:SQL2008Table ; rml:iterator "boat" ] ; rml:subjectMap [ rml:template "http://e/b{id}" ; rml:class :Boat ] ;
  rml:predicateObjectMap [ rml:predicate :berths ; rml:objectMap [ rml:reference "berths" ; rml:datatypeMap [ rml:constant xsd:integer ] ] ] ,
    [ rml:predicate :captain ; rml:objectMap [ rml:parentTriplesMap :S ;
      rml:joinCondition [ rml:childMap [ rml:reference "captain" ] ; rml:parent "id" ] ] ] ."#;

pub const YARRRML: &str = "prefixes:
  e: http://e/
sources:
  boats: { table: boat, type: mysql, access: elsewhere, credentials: { username: root } }
mappings:
  sailor:
    sources:
      - query: SELECT * FROM sailor
    s: e:s$(id)
    po:
      - [a, e:Sailor]
      - [e:name, $(name), $(lang)~lang]
  boat:
    sources: boats
    subjects: http://e/b$(id)
    predicateobjects:
      - { p: a, o: e:Boat }
      - { predicates: e:berths, objects: { value: $(berths), datatype: xsd:integer } }
      - p: e:captain
        o:
          - mapping: sailor
            condition: { function: equal, parameters: [[str2, $(id)], [str1, $(captain)]] }
";

#[test]
fn each_spelling_reads_and_writes_the_same() {
    on_both(|dialect| {
        for file in [("old.ttl", OLD), ("new.ttl", NEW), ("rules.yml", YARRRML)] {
            let store = mapped_by(dialect, &[file]).unwrap();
            assert_eq!(
                store.select("SELECT ?b ?n ?c { ?b a :Boat ; :berths ?n ; :captain [ a :Sailor ; :name ?c ] }"),
                [":b10 4 \"Ines\"@pt"]
            );
            assert_eq!(store.graph().len(), 8, "{}", file.0);
            store.update("INSERT DATA { :b12 a :Boat ; :berths 2 ; :captain :s2 }");
            assert_eq!(store.db.rows("SELECT berths, captain FROM boat WHERE id = 12"), ["2|2"]);
        }
    });
}

#[test]
fn yarrrml_has_constants_iris_graphs_and_inverses() {
    let mapping = "prefixes: { e: 'http://e/' }
mappings:
  boat:
    sources: [{ query: 'SELECT * FROM boat WHERE id = 10' }]
    s: e:b$(id)
    po:
      - [[e:p, e:q], 'a {set} of $(berths)']
      - [e:kind, [e:Sloop~iri, sloop]]
      - [e:word, barco, pt~lang]
      - { p: e:by, i: e:commands, o: e:s$(captain)~iri, g: e:crew }";
    let graph = mapped_by(Dialect::Sqlite, &[("m.yaml", mapping)]).unwrap().graph();
    let expected = [
        ":b10 :by :s1 :crew",
        ":b10 :kind \"sloop\"",
        ":b10 :kind :Sloop",
        ":b10 :p \"a {set} of 4\"",
        ":b10 :q \"a {set} of 4\"",
        ":b10 :word \"barco\"@pt",
        ":s1 :commands :b10 :crew",
    ];
    assert_eq!(graph.iter().collect::<Vec<_>>(), expected);
}

#[test]
fn a_file_source_or_a_function_is_refused_by_name() {
    let call = "<http://semweb.mmlab.be/ns/fnml#functionValue> [ rr:predicateObjectMap [ rr:predicate <https://w3id.org/function/ontology#executes> ; rr:object :toUpper ] ]";
    for (name, text, named) in [
        ("m.ttl", OLD.replace(r#"rml:source :db ; rr:tableName "boat""#, r#"rml:source "boats.csv""#), "boats.csv"),
        ("m.ttl", OLD.replace(r#"rml:reference "berths""#, call), "toUpper"),
        (
            "m.ttl",
            NEW.replace(r#"rml:reference "berths""#, "rml:functionExecution [ rml:function :toUpper ]"),
            "toUpper",
        ),
        ("m.ttl", OLD.replace(r#"rml:reference "berths""#, r#"rml:refrence "berths""#), "refrence"),
        ("m.yml", YARRRML.replace("sources: boats", "sources: [[boats.csv~csv]]"), "boats.csv"),
        ("m.yml", YARRRML.replace("value: $(berths)", "function: grel:toUpper"), "grel:toUpper"),
        ("m.yml", YARRRML.replace("function: equal", "function: notEqual"), "notEqual"),
        (
            "m.yml",
            YARRRML.replace("    sources: boats", "    sources: boats\n    condition: { function: isNull }"),
            "isNull",
        ),
        ("m.yml", YARRRML.replace("  e: http", "  e\u{a0}: http"), "the prefix \"e\" is not declared"),
        ("m.yml", YARRRML.replace("predicateobjects:", "predicatobjects:"), "line 1"),
    ] {
        let error = mapped_by(Dialect::Sqlite, &[(name, &text)]).err().unwrap();
        assert!(error.code == Code::Mapping && error.message.contains(named), "{named}: {error}");
    }
}
