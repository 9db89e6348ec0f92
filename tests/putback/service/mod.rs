//! `putback serve`, as its clients and its operator see it.

mod access;
mod clients;
mod cluster;
mod concurrency;
mod discovery;
mod fixture;
mod graph_store;
mod journal;
mod lifecycle;
mod limits;
mod observing;
mod protocol;
mod released;
mod remote;
mod scaling;
mod w3c;
