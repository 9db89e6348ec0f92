//! Applying what was previewed, recording it, and taking it back.

mod conflicts;
mod digest;
mod undo;

use putback::{Change, Report};

use crate::support::{Dialect, Store, block_on};

const SHOP: &str = "
    CREATE TABLE author (id int PRIMARY KEY, name text NOT NULL UNIQUE, city text, secret text DEFAULT 'fresh');
    CREATE TABLE book (id int PRIMARY KEY, title text, author int REFERENCES author ON DELETE CASCADE);
    CREATE TABLE review (book int REFERENCES book ON DELETE CASCADE, stars int, editor int REFERENCES author ON DELETE SET NULL);
    INSERT INTO author VALUES (1, 'Ann', 'Oslo', 'hunter2'), (2, 'Bo', NULL, NULL);
    INSERT INTO book VALUES (1, 'Dune', 1), (2, 'Emma', 2);
    INSERT INTO review VALUES (1, 5, 1), (1, 5, 1), (2, 3, 1), (2, 3, 2);";

const RULES: [[&str; 3]; 2] = [
    ["author", "", ":a{id} a :Author ; :name {name} ; :city {city}"],
    ["book", "", ":b{id} a :Book ; :title {title} ; :author :a{author}"],
];

const MOVE_ANN: &str = "DELETE { :a1 :city ?old } INSERT { :a1 :city 'Rome' } WHERE { :a1 :city ?old }";

fn store(dialect: Dialect, schema: &str, rules: &[[&str; 3]]) -> Store {
    crate::writing::store(dialect, schema, rules).journalled()
}

fn shop(dialect: Dialect) -> Store {
    store(dialect, SHOP, &RULES)
}

fn history(store: &Store) -> Vec<Change> {
    block_on(store.putback.history(None, 100, &store.options(""))).unwrap()
}

/// Applies an update, undoes it, undoes that, and undoes it again. Each time the rows must be as they were.
#[track_caller]
fn there_and_back(store: &Store, text: &str, settings: &str) -> Report {
    let before = store.rows();
    let report = store.update_with(text, settings);
    let after = store.rows();
    assert_ne!(after, before, "{text} changes nothing");
    store.try_undo(&report, "dry-run").unwrap();
    assert_eq!(store.rows(), after, "a dry run changed rows");
    let undone = store.undo(&report);
    assert_eq!(store.rows(), before, "after undoing {text}");
    let redone = store.undo(&undone);
    assert_eq!(store.rows(), after, "after redoing {text}");
    store.undo(&redone);
    assert_eq!(store.rows(), before, "after undoing {text} again");
    report
}
