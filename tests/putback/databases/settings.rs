//! Defaults and a mapping's SQL see the settings that the application sees.

use putback::Code;

use super::{postgres, through};
use crate::support::{Db, PostgresServer, Store};

const SALES: &str =
    "CREATE TABLE sale (id int PRIMARY KEY, at timestamptz, typed text, zone text DEFAULT current_setting('TimeZone'));
    CREATE VIEW daily AS SELECT id, CAST(at AS date) AS day, CAST(typed AS date) AS due FROM sale;
    INSERT INTO sale VALUES (1, '2024-02-29 23:00Z', '01/02/2024'), (2, '1850-01-01 00:00Z', NULL)";

const MAPPING: &str = "rules:
  - { from: sale s, triples: ':s{s.id} :at {s.at} .' }
  - { from: daily d, triples: ':s{d.id} :day {d.day} ; :due {d.due} .' }";

fn assert_as_in_tokyo(store: &Store) {
    assert_eq!(
        store.select("SELECT (STR(?a) AS ?x) (STR(?b) AS ?y) { :s1 :day ?a ; :due ?b }"),
        [r#""2024-03-01" "2024-02-01""#]
    );
    // In 1850 its offset had seconds.
    let old = store.select("SELECT ?at { :s2 :at ?at }");
    assert!(old[0].starts_with("\"1850-01-01T00:00:00Z\""), "{old:?}");
    store.update("INSERT DATA { :s3 :at '2024-01-01T00:00:00Z'^^xsd:dateTime }");
    assert_eq!(store.db.rows("SELECT zone, at = '2024-01-01 00:00Z' FROM sale WHERE id = 3"), ["Asia/Tokyo|t"]);
}

#[test]
fn the_servers_own_zone_and_date_order_hold() {
    let server = PostgresServer::private();
    server.admit("host all all all trust", "timezone = 'Asia/Tokyo'\ndatestyle = 'German, DMY'");
    let db = Db::connect(&server.url("postgres"));
    db.run(SALES);
    assert_as_in_tokyo(&through(&server.url("postgres"), db, MAPPING).unwrap());
}

#[test]
fn so_do_those_of_the_connection_string() {
    let db = postgres(SALES);
    let url = format!("{}?options=-c%20TimeZone%3DAsia/Tokyo&datestyle=SQL,DMY&pgbouncer=true", db.url);
    assert_as_in_tokyo(&through(&url, db, MAPPING).unwrap());
}

const PRICES: &str = "rules: [{ from: p, triples: ':p{p.id} :price {p.price} .' }]";

#[test]
#[ignore = "needs the locale de_DE.UTF-8"]
fn money_is_not_misread_under_another_locale() {
    let db = postgres("CREATE TABLE p (id int PRIMARY KEY, price money)");
    let store = through(&format!("{}?options[lc_monetary]=de_DE.UTF-8", db.url), db, PRICES).unwrap();
    store.refused("INSERT DATA { :p1 :price '1.50' }", Code::InvalidValue);
    store.update("INSERT DATA { :p1 :price '1,50 €' }");
    assert_eq!(store.db.rows("SELECT CAST(price AS numeric) FROM p"), ["1.50"]);
}
