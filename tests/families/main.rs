//! Random schemas in the style of real applications, with an oracle that judges rows.
//!
//! A schema is the table `item` with a handful of `features`. Each feature knows the true role of its tables, and the
//! SQL that the database's owner would write for its `requests`. `oracle` compares that with what Putback did.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `PROPTEST_CASES` | The number of schemas. They alternate between the databases. |
//! | `PUTBACK_TEST_SEED` | The first schema's seed. The others count up from it. |
//! | `PUTBACK_TEST_UPDATES` | The number of requests for each schema |
//! | `PUTBACK_TEST_DIALECT` | `sqlite` or `postgres`, to use only that one |
//!
//! With `--nocapture`, a run that passes also prints how many updates it made.

mod features;
mod oracle;
mod random;
mod report;
mod requests;
mod schema;
mod search;
mod snapshot;
#[path = "../support/mod.rs"]
pub mod support;

use search::Search;

#[test]
fn updates_change_only_the_rows_that_they_own() {
    Search { featured: features::TABLES, others: features::TABLES, schemas: 24, updates: 20 }.run();
}

#[test]
fn updates_go_through_expressions_and_declarations() {
    Search { featured: features::EXPRESSIONS, others: features::TABLES, schemas: 16, updates: 15 }.run();
}
