//! A LUBM-shaped university at any scale: its tables, its ontology and the requests on it.

use itertools::Itertools;
use serde::Deserialize;

use crate::support::{Db, Dialect, PREFIXES};

pub const MAPPING: &str = include_str!("university/mapping.yaml");
const SCHEMA: &str = include_str!("university/schema.sql");

#[derive(Deserialize)]
pub struct Workload {
    pub column: Vec<Update>,
    pub thesis: Vec<Update>,
    pub queries: Vec<Query>,
}

#[derive(Deserialize, Clone, Default)]
#[serde(default)]
pub struct Update {
    pub name: String,
    pub delete: Vec<String>,
    pub insert: Vec<String>,
    pub r#where: String,
    pub sql: String,
    pub tables: Vec<String>,
    /// It changes a few rows of tables that have an `id`, so it is run many times, as a service would see it.
    pub is_small: bool,
}

#[derive(Deserialize)]
pub struct Query {
    pub name: String,
    pub sparql: String,
    pub sql: String,
}

impl Workload {
    pub fn read() -> Self {
        serde_yaml::from_str(include_str!("university/workload.yaml")).unwrap()
    }
}

impl Update {
    /// A query for all triples of the classes and properties that it writes.
    pub fn touched(&self) -> String {
        let templates = self.delete.iter().chain(&self.insert).filter_map(|own| own.split(' ').collect_tuple());
        let kinds = templates.map(|(_, p, o)| if p == "a" { (p, o) } else { (p, "?o") }).unique();
        let patterns = kinds.zip(0..).map(|((p, o), number)| format!("?s{number} {p} {o}")).collect_vec();
        format!("{PREFIXES}CONSTRUCT {{ {} }} {{ {{ {} }} }}", patterns.join(" . "), patterns.join(" } UNION { "))
    }

    pub fn sparql(&self) -> String {
        format!(
            "{PREFIXES}DELETE {{ {} }} INSERT {{ {} }} WHERE {{ {} }}",
            self.delete.join(" . "),
            self.insert.join(" . "),
            self.r#where
        )
    }
}

pub fn empty(dialect: Dialect) -> Db {
    Db::new(dialect, SCHEMA)
}

/// `scale` is the number of universities, as in LUBM's own scale.
pub fn filled(dialect: Dialect, scale: f64) -> Db {
    let (db, departments) = (empty(dialect), ((scale * 20.0) as usize).max(22));
    db.run(&format!(
        "BEGIN; {} COMMIT",
        include_str!("university/rows.sql").replace("DEPARTMENTS", &departments.to_string())
    ));
    db
}

/// Each axiom as its three terms.
pub fn axioms() -> Vec<[String; 3]> {
    let subjects = (1..=20).map(|number| format!("SubjectStudent{number}")).join(" ");
    let below = [
        ("Person", "Student Employee Alumnus"),
        ("Employee", "Professor"),
        ("Professor", "FullProfessor AssociateProfessor AssistantProfessor"),
        ("Student", "GraduateStudent UndergraduateStudent"),
        ("Student", &subjects),
        ("Publication", "Book Article"),
        ("Organization", "University Department"),
    ];
    let properties = [
        ("memberOf", "Person", "Organization", ""),
        ("worksFor", "Person", "Organization", "memberOf"),
        ("subOrganizationOf", "Organization", "Organization", ""),
        ("advisor", "Person", "Professor", ""),
        ("teacherOf", "Professor", "Course", ""),
        ("takesCourse", "Student", "Course", ""),
        ("publicationAuthor", "Publication", "Person", ""),
        ("degreeFrom", "Person", "University", ""),
        ("undergraduateDegreeFrom", "Person", "University", "degreeFrom"),
        ("mastersDegreeFrom", "Person", "University", "degreeFrom"),
        ("doctoralDegreeFrom", "Person", "University", "degreeFrom"),
        ("hasAlumnus", "University", "Alumnus", ""),
    ];
    let axiom = |a: &str, kind: &str, b: &str| {
        [format!(":{a}"), kind.into(), if b.contains(':') { b.into() } else { format!(":{b}") }]
    };
    let siblings = below[2..].iter().flat_map(|(_, lower)| lower.split(' ').tuple_combinations());
    itertools::chain!(
        below.iter().flat_map(|(upper, lower)| lower.split(' ').map(|own| axiom(own, "rdfs:subClassOf", upper))),
        siblings.map(|(a, b)| axiom(a, "owl:disjointWith", b)),
        properties
            .iter()
            .flat_map(|(own, domain, range, _)| [axiom(own, "rdfs:domain", domain), axiom(own, "rdfs:range", range)]),
        properties.iter().filter(|own| !own.3.is_empty()).map(|own| axiom(own.0, "rdfs:subPropertyOf", own.3)),
        ["name", "email", "telephone"].map(|own| axiom(own, "rdfs:range", "xsd:string")),
        [axiom("fee", "rdfs:range", "xsd:decimal"), axiom("Alumnus", "owl:disjointWith", "UndergraduateStudent")],
    )
    .collect()
}

pub fn ontology() -> String {
    axioms().iter().map(|axiom| axiom.join(" ") + " .\n").collect()
}
