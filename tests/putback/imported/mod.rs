//! The files that people bring from other tools, and the slips in them and in requests.

mod bad_data;
mod fuzz;
mod lenses;
mod ontologies;
mod rml;
mod slips;

use putback::Config;

use crate::support::{Db, Dialect, Store};

const HARBOUR: &str = "CREATE TABLE sailor (id int PRIMARY KEY NOT NULL, name text, lang text);
    CREATE TABLE boat (id int PRIMARY KEY NOT NULL, berths int, launched date, captain int REFERENCES sailor);
    INSERT INTO sailor VALUES (1, 'Ines', 'pt'), (2, 'Olaf', NULL);
    INSERT INTO boat VALUES (10, 4, '2001-05-01', 1), (11, 6, '2001-05-11', NULL)";

const RULES: &str = "rules:
  - { from: sailor s, triples: ':s{s.id} a :Sailor ; :name {s.name} .' }
  - { from: boat b, triples: ':b{b.id} a :Boat ; :berths {b.berths} ; :launched {b.launched} ; :captain :s{b.captain} .' }";

/// The harbour under some mapping files, each with its name.
fn mapped_by(dialect: Dialect, files: &[(&str, &str)]) -> putback::Result<Store> {
    let db = Db::new(dialect, HARBOUR);
    let config = files.iter().fold(Config::new(&db.url), |config, (name, text)| config.mapping(db.file(name, text)));
    Store::open(db, config)
}
