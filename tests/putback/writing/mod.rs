//! From triples to rows.

mod ambiguity;
mod details;
mod differential;
mod expressions;
mod interplay;
mod joins;
mod ownership;
mod plans;
mod random_schema;
mod requests;
mod traps;
mod types;
mod views;

use crate::support::{Dialect, Store};
pub use joins::store;

pub const PEOPLE: &str = "
    CREATE TABLE dept (id int PRIMARY KEY, label text NOT NULL);
    CREATE TABLE person (id int PRIMARY KEY, name text NOT NULL, city text, dept_id int REFERENCES dept);
    INSERT INTO dept VALUES (10, 'Ops');
    INSERT INTO person VALUES (1, 'Ann', 'Oslo', 10), (2, 'Bo', NULL, NULL);";

pub const PEOPLE_MAPPING: &str = r#"
    :D rr:logicalTable [ rr:tableName "dept" ] ; rr:subjectMap [ rr:template "http://e/d{id}" ; rr:class :Dept ] ;
       rr:predicateObjectMap [ rr:predicate :label ; rr:objectMap [ rr:column "label" ] ] .
    :P rr:logicalTable [ rr:tableName "person" ] ; rr:subjectMap [ rr:template "http://e/p{id}" ; rr:class :Person ] ;
       rr:predicateObjectMap [ rr:predicate :name ; rr:objectMap [ rr:column "name" ] ] ,
                             [ rr:predicate :city ; rr:objectMap [ rr:column "city" ] ] ,
                             [ rr:predicate :dept ; rr:objectMap [ rr:template "http://e/d{dept_id}" ] ] ."#;

pub fn people(dialect: Dialect) -> Store {
    Store::new(dialect, PEOPLE, PEOPLE_MAPPING)
}

/// The table `t` with one column `v` of this type, as `:t{id} :v {v}`. `rows` is what follows VALUES, if anything.
pub fn one_column(dialect: Dialect, ty: &str, rows: &str) -> Store {
    let filling = if rows.is_empty() { String::new() } else { format!("INSERT INTO t VALUES {rows}") };
    let mapping = "rules: [{ from: t, triples: ':t{t.id} :v {t.v} .' }]";
    Store::new(dialect, &format!("CREATE TABLE t (id int PRIMARY KEY, v {ty}); {filling}"), mapping)
}
mod unkeyed;
