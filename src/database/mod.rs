//! Connections and transactions, as far as all databases share them. `dialect/` supplies a [`Target`] and a [`Connection`].
//!
//! The pipeline is synchronous and runs on threads with large stacks; a [`Session`] waits on sqlx for it.
//!
//! A [`Database`] is a pool of idle *links*, each a connection with the runtime that drives it. A [`Session`] is one
//! transaction. It takes a link from the pool, and sends its statements through a [`Channel`].

mod cancel;
mod channel;
mod connection;
mod failure;
mod link;
mod migrate;
mod pool;
mod runtime;
mod session;
mod target;

pub use cancel::Cancellation;
pub use channel::{Channel, Flow, RowSink};
pub use connection::{Connection, Outcome, Outcomes, Row, changing, json_rows};
pub use failure::{Diagnosis, diagnosis};
pub use link::Tuning;
pub use migrate::{Migrations, OwnMigration, migrate};
pub use pool::Database;
pub use runtime::{deep_thread, runtime};
pub use session::Session;
pub use target::{Access, Begin, Target};
