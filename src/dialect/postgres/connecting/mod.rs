//! From a connection string to a connection.
//!
//! sqlx drops parameters that it does not know, logs in with a time zone and a date style of its own, and has other TLS
//! modes than libpq. So Putback logs in by itself, and hands sqlx the open session through a [`relay`].

mod address;
mod login;
mod parameters;
mod password_file;
mod relay;
mod spelling;
mod tls;

pub use address::{Address, Wanted};
pub use login::{Greeting, Login, cancel};
pub use relay::{Relay, hand_to_sqlx};
pub use spelling::{is_connection_string, may_hold_secret};

/// Why a connection cannot be had, in words that hold no secret.
pub type Reason = String;
