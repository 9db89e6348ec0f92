//! Putback through its library, its command line and its service, on real SQLite and real PostgreSQL.

mod bootstrap;
mod checking;
mod commands;
mod constraints;
mod databases;
mod evolution;
mod files;
mod imported;
mod journal;
mod layouts;
mod manual;
mod reading;
mod rul;
mod semantics;
mod service;
#[path = "../support/mod.rs"]
pub mod support;
mod writing;
