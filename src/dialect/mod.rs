//! All that is particular to one kind of database: syntax, functions, catalog, session, errors and DDL.
//!
//! Nothing outside this folder asks which database it is. It asks the dialect for a [capability](capabilities) or a service.
//! A new database is a folder that implements [`backend::Backend`], a name in `catalog::Dialect`, and an entry in [`registry`].

mod backend;
mod capabilities;
mod control;
mod counting;
mod ddl;
mod facts;
mod inspector;
mod postgres;
mod registry;
mod sqlite;

pub use control::Control;
pub use counting::Counting;
pub use inspector::Inspector;
pub use registry::{database_file, may_hold_secret, open};
