//! Facts, expressions, imports and OWL/XML.

use std::io::{Read, Write};

use putback::{Code, Config};

use super::{HARBOUR, RULES};
use crate::support::{Db, Dialect, PREFIXES, Store, block_on, on_both};

fn under(dialect: Dialect, ontology: &str) -> Store {
    Store::try_new(Db::new(dialect, HARBOUR), RULES, ontology).unwrap()
}

/// The first file is the ontology.
fn under_files(files: &[(&str, &str)], allow: &[String]) -> Store {
    let db = Db::new(Dialect::Sqlite, HARBOUR);
    let paths: Vec<_> = files.iter().map(|(name, text)| db.file(name, text)).collect();
    let mapping = db.file("mapping.yaml", format!("prefixes: {{ '': 'http://e/' }}\n{RULES}"));
    let mut config = Config::new(&db.url).mapping(mapping).ontology(&paths[0]);
    config.allow = allow.into();
    Store::open(db, config).unwrap()
}

fn findings(store: &Store) -> String {
    block_on(store.putback.check(&store.options(""))).unwrap().findings.join("\n")
}

#[test]
fn facts_are_in_the_graph_entail_and_cannot_be_deleted() {
    on_both(|dialect| {
        let store = under(
            dialect,
            ":Boat rdfs:label 'boat'@en . :ark a :Boat ; :berths 99 ; :note [ :by 'Noah' ] . :Boat rdfs:subClassOf :Vessel .",
        );
        assert_eq!(store.select("SELECT ?l { :b10 a [ rdfs:label ?l ] }"), ["\"boat\"@en"]);
        assert_eq!(store.select("SELECT ?v ?n { ?v a :Vessel ; :berths ?n FILTER(?n > 4) }"), [":ark 99", ":b11 6"]);
        assert_eq!(store.select("SELECT ?who { :ark :note/:by ?who }"), ["\"Noah\""]);
        assert!(store.try_select("SELECT * { :ark ?p ?o }", "semantics=plain").unwrap().is_empty());
        for update in
            ["DELETE DATA { :ark :berths 99 }", "DELETE WHERE { ?b :berths ?n }", "DELETE DATA { :ark a :Vessel }"]
        {
            store.refused(update, Code::ReadOnly);
        }
        store.refused("INSERT DATA { :ark :berths 100 }", Code::Unmapped);
        assert_eq!(store.update("DELETE { ?b :berths ?n } WHERE { ?b :berths ?n FILTER(?n < 5) }").changes(), 1);
    });
}

#[test]
fn expressions_give_the_inclusions_between_names() {
    let some = |role: &str| format!("[ a owl:Restriction ; owl:onProperty {role} ; owl:someValuesFrom owl:Thing ]");
    let inverse = "[ owl:inverseOf :captain ]";
    for (ontology, pattern, expected) in [
        (
            ":Boat rdfs:subClassOf [ owl:intersectionOf ( :Taxed [ owl:intersectionOf ( :X ) ] ) ] .".into(),
            "?x a :X",
            vec![":b10", ":b11"],
        ),
        (
            format!(
                ":Boat rdfs:subClassOf {} . :hull rdfs:subPropertyOf :part . :part rdfs:domain :X .",
                some(":hull")
            ),
            "?x a :X",
            vec![":b10", ":b11"],
        ),
        (
            format!(":Sailor rdfs:subClassOf {} . :crew rdfs:range :X .", some("[ owl:inverseOf :crew ]")),
            "?x a :X",
            vec![":s1", ":s2"],
        ),
        (format!("{} rdfs:subClassOf :X .", some(inverse)), "?x a :X", vec![":s1"]),
        (format!(":X owl:equivalentClass {} .", some(":captain")), "?x a :X", vec![":b10"]),
        (format!(":captain rdfs:domain {} . :flag rdfs:domain :X .", some(":flag")), "?x a :X", vec![":b10"]),
        ("[ owl:unionOf ( :Sailor :Dog ) ] rdfs:subClassOf :X .".into(), "?x a :X", vec![":s1", ":s2"]),
        (format!("{inverse} rdfs:subPropertyOf :knows ."), "?x :knows :b10", vec![":s1"]),
        (format!("{inverse} rdfs:subPropertyOf :knows ."), "?x :knows :s1", vec![]),
        ("[ owl:onProperty :captain ; owl:someValuesFrom :Admiral ] rdfs:subClassOf :X .".into(), "?x a :X", vec![]),
        (
            ":Boat rdfs:subClassOf [ owl:onProperty :hull ; owl:allValuesFrom :Y ] . :hull rdfs:domain :X .".into(),
            "?x a :X",
            vec![],
        ),
        (":Boat rdfs:subClassOf _:c . _:c owl:intersectionOf ( _:c _:c :X ) .".into(), "?x a :X", vec![":b10", ":b11"]),
    ] {
        assert_eq!(
            under(Dialect::Sqlite, &ontology).select(&format!("SELECT ?x {{ {pattern} }}")),
            expected,
            "{ontology}"
        );
    }
}

#[test]
fn deleting_follows_the_same_causes() {
    on_both(|dialect| {
        let store = under(dialect, "[ owl:inverseOf :captain ] rdfs:subPropertyOf :knows .");
        store.update("DELETE DATA { :s1 :knows :b10 }");
        assert_eq!(store.db.rows("SELECT count(captain) FROM boat"), ["0"]);
    });
}

#[test]
fn check_lists_what_is_ignored_and_what_looks_like_a_slip() {
    let ontology =
        ":Boat rdfs:subClassOf [ owl:onProperty :hull ; owl:allValuesFrom :Y ] . :near a owl:TransitiveProperty .
        :Sailor rdfs:subclassOf :Person . :S a <http://www.w3.org/ns/shacl#NodeShape> .";
    let findings = findings(&under(Dialect::Sqlite, ontology));
    for part in [
        "subClassOf with allValuesFrom, on <http://e/Boat>",
        "TransitiveProperty, on <http://e/near>",
        "Did you mean rdfs:subClassOf?",
        "SHACL",
    ] {
        assert!(findings.contains(part), "{part} in {findings}");
    }
    assert!(self::findings(&under_files(&[("o.json", r#"{"name": "x"}"#)], &[])).contains("@context"));
}

#[test]
fn imports_are_followed_to_local_files_and_fetched_only_where_allowed() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/far", server.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut client, body) = (server.accept().unwrap().0, format!("{PREFIXES} :Boat rdfs:subClassOf :Far ."));
        _ = client.read(&mut [0; 4096]).unwrap();
        write!(client, "HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{body}", body.len()).unwrap();
    });
    let top = format!(
        "{PREFIXES} :top a owl:Ontology ; owl:imports <a.ttl>, <http://e/listed>, <http://e/v1/beside#>, <{url}> ."
    );
    let part = |class: &str, more: &str| format!("{PREFIXES} :Boat rdfs:subClassOf :{class} . {more}");
    let files = [
        ("top.ttl", &*top),
        ("a.ttl", &part("A", ":a owl:imports <top.ttl> .")),
        ("b c.ttl", &part("B", "")),
        ("beside.ttl", &part("C", "<http://e/v1/beside> a owl:Ontology .")),
        ("catalog-v001.xml", r#"<catalog><group><uri name="http://e/listed" uri="b%20c.ttl"/></group></catalog>"#),
    ];
    let store = under_files(&files, &[]);
    assert_eq!(store.select("SELECT ?c { :b10 a ?c }"), [":A", ":B", ":Boat", ":C"]);
    assert!(findings(&store).contains(&format!("the import <{url}> is not followed")));
    assert_eq!(under_files(&files, std::slice::from_ref(&url)).select("ASK { :b10 a :Far }"), ["true"]);
}

pub const OWL_XML: &str = r##"<?xml version="1.0"?>
<!DOCTYPE Ontology [ <!ENTITY xsd "http://www.w3.org/2001/XMLSchema#"> ]>
<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://e/" ontologyIRI="http://e/harbour">
  <Prefix name="" IRI="http://e/"/>
  <Declaration><Class IRI="Boat"/></Declaration>
  <SubClassOf>
    <Annotation><AnnotationProperty abbreviatedIRI="rdfs:comment"/><Literal>why</Literal></Annotation>
    <Class abbreviatedIRI=":Boat"/>
    <ObjectIntersectionOf><Class IRI="Taxed"/><ObjectMinCardinality cardinality="1"><ObjectProperty IRI="hull"/></ObjectMinCardinality></ObjectIntersectionOf>
  </SubClassOf>
  <ObjectPropertyDomain><ObjectProperty IRI="hull"/><Class IRI="Vessel"/></ObjectPropertyDomain>
  <SubObjectPropertyOf><ObjectInverseOf><ObjectProperty IRI="captain"/></ObjectInverseOf><ObjectProperty IRI="knows"/></SubObjectPropertyOf>
  <SubObjectPropertyOf><ObjectPropertyChain><ObjectProperty IRI="knows"/><ObjectProperty IRI="knows"/></ObjectPropertyChain><ObjectProperty IRI="near"/></SubObjectPropertyOf>
  <DisjointClasses><Class IRI="Boat"/><Class IRI="Sailor"/><Class IRI="Dog"/></DisjointClasses>
  <FunctionalDataProperty><DataProperty IRI="berths"/></FunctionalDataProperty>
  <ClassAssertion><Class IRI="Boat"/><NamedIndividual IRI="ark"/></ClassAssertion>
  <DataPropertyAssertion><DataProperty IRI="berths"/><NamedIndividual IRI="ark"/><Literal datatypeIRI="&xsd;integer">99</Literal></DataPropertyAssertion>
  <AnnotationAssertion><AnnotationProperty abbreviatedIRI="rdfs:label"/><IRI>Boat</IRI><Literal xml:lang="pt">barção &amp; co</Literal></AnnotationAssertion>
</Ontology>"##;

#[test]
fn owl_xml_says_what_the_same_turtle_does() {
    let turtle = ":harbour a owl:Ontology . :Boat a owl:Class ; rdfs:subClassOf :Taxed, :Vessel ; rdfs:label 'barção & co'@pt ;
        owl:disjointWith :Sailor, :Dog . :Sailor owl:disjointWith :Dog . :hull rdfs:domain :Vessel .
        [ owl:inverseOf :captain ] rdfs:subPropertyOf :knows . :berths a owl:FunctionalProperty . :ark a :Boat ; :berths 99 .";
    let store = under_files(&[("harbour.owl", OWL_XML)], &[]);
    assert_eq!(store.select("SELECT * { ?s ?p ?o }"), under(Dialect::Sqlite, turtle).select("SELECT * { ?s ?p ?o }"));
    assert!(findings(&store).contains("propertyChain"), "{}", findings(&store));
}

#[test]
fn only_a_type_makes_a_property_symmetric() {
    let ontology = ":p rdfs:range owl:SymmetricProperty . :Boat rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom owl:Thing ] .";
    assert!(under(Dialect::Sqlite, ontology).select("SELECT ?b { ?b a :Boat, owl:SymmetricProperty }").is_empty());
}
