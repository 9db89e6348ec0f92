//! Reports, errors, hints and exit codes.

use std::fs::File;

use super::{RENAME, on, outcome, shop};
use crate::support::succeed;

#[test]
fn each_kind_of_error_has_its_exit_code_in_text_and_in_json() {
    let db = shop();
    let cases: [(&[&str], i32, &str, &str); 5] = [
        (&["update", "INSERT"], 2, "refused", "syntax"),
        (&["update", RENAME, "--mapping", "none.ttl"], 2, "refused", "mapping"),
        (&["update", "INSERT DATA { item:1 :name 'Axe' }"], 3, "refused", "conflict"),
        (&["update", RENAME, "--max-changes", "0"], 3, "refused", "limit"),
        (&["update", RENAME, "--db", "none.db"], 1, "failed", "database"),
    ];
    for (arguments, exit, status, code) in cases {
        let (own, out, err) = outcome(&mut on(&db, arguments));
        assert!(own == exit && out.is_empty() && err.starts_with(&format!("{status} ({code}): ")), "{own} {err}");
        let (own, out, _) = outcome(on(&db, arguments).arg("--json"));
        let report: serde_json::Value = serde_json::from_str(&out).unwrap();
        assert_eq!(
            (own, report["status"].as_str(), report["error"]["code"].as_str()),
            (exit, Some(status), Some(code))
        );
    }
    assert_eq!(db.rows("SELECT name FROM item"), ["Saw"]);
    assert!(!db.folder.path().join("none.db").exists());
}

#[test]
fn what_is_nearly_right_gets_a_hint() {
    let db = shop();
    db.file("rename.ru", "DELETE DATA {\n  item:1 :name }");
    let cases: [(&[&str], &str); 9] = [
        (&["update", "INSERT DATA { item:1 :nmae 'x' }"], "Did you mean :name?"),
        (&["update", "INSERT DATA { item:2 :name 'x' ; :stock '12' }"], "Did you mean 12?"),
        (&["update", "INSERT DATA { item:01 :name 'x' }"], "<http://example.org/item/{id}>"),
        (&["update", "# insert\nSELECT * { ?s ?p ?o }"], "`putback query`"),
        (&["query", RENAME], "`putback update`"),
        (&["update", "rename.ru"], "give --file"),
        (&["update", "--file", "renmae.ru"], "Did you mean rename.ru?"),
        (&["update", "--file", "rename.ru"], "rename.ru: line 2, column"),
        (&["query", "ASK\u{A0}{}"], "U+00A0"),
    ];
    for (arguments, part) in cases {
        let (_, _, message) = outcome(&mut on(&db, arguments));
        assert!(message.contains(part), "{arguments:?} gave {message}");
    }
}

#[test]
fn a_dry_run_shows_rows_and_triples_without_colour_in_a_pipe() {
    let db = shop();
    let (_, out, err) = outcome(&mut on(&db, &["update", "--dry-run", RENAME]));
    let expected = "~ item id=1 name=\"Saw\" → \"Axe\"\n- item:1 :name \"Saw\"\n+ item:1 :name \"Axe\"\nTo apply just this: --expect ";
    let (digest, summary) = out.strip_prefix(expected).unwrap().split_once('\n').unwrap();
    assert_eq!((digest.len(), summary, &*err), (32, "Dry run, rolled back. item: 1 updated\n", ""));
    assert_eq!(db.rows("SELECT name FROM item"), ["Saw"]);
}

#[test]
fn stored_text_cannot_steer_the_terminal() {
    let db = shop();
    db.run("UPDATE item SET name = char(27) || '[2J' || char(155)");
    let commands: [&[&str]; 3] = [
        &["query", "--format", "table", "SELECT * { ?s ?p ?o }"],
        &["update", "--dry-run", "DELETE WHERE { ?s ?p ?o }"],
        &["update", "INSERT DATA { item:1 :name 'x' }"],
    ];
    for arguments in commands {
        let (_, out, err) = outcome(&mut on(&db, arguments));
        let all = out + &err;
        assert!(all.contains("[2J") && !all.contains(['\x1b', '\u{9b}']), "{all:?}");
    }
}

#[test]
fn migrate_refuses_a_dry_run_and_does_not_carry_it_out() {
    let db = shop();
    let (exit, _, message) = outcome(&mut on(&db, &["migrate", "--dry-run"]));
    assert_eq!((exit, db.tables().len()), (2, 1), "{message}");
}

#[test]
fn requests_and_data_come_from_standard_input() {
    let db = shop();
    let input = |text: &str| File::open(db.file("input", text)).unwrap();
    succeed(on(&db, &["update"]).stdin(input(RENAME)));
    succeed(on(&db, &["load", "-"]).stdin(input("<http://example.org/item/2> <http://example.org/ns#name> 'Awl' .")));
    assert_eq!(db.rows("SELECT name FROM item"), ["Awl", "Axe"]);
    let (_, _, message) = outcome(on(&db, &["load", "-"]).stdin(input("\nnonsense")));
    assert!(message.contains("standard input: line 2"), "{message}");
}

#[test]
fn a_table_shortens_iris_but_leaves_the_text_of_a_literal() {
    let db = shop();
    let query = "SELECT * { BIND('see <http://www.w3.org/2001/XMLSchema#int>' AS ?text) BIND(xsd:int AS ?iri) }";
    let table = succeed(&mut on(&db, &["query", "--format", "table", query]));
    assert!(table.contains("\"see <http://www.w3.org/2001/XMLSchema#int>\"") && table.contains(" xsd:int"), "{table}");
}

#[test]
fn a_switch_takes_one_letter_and_a_scheme_any_case() {
    let db = shop();
    let url = format!("SQLITE://{}", db.url.trim_start_matches("sqlite:"));
    let report = succeed(on(&db, &["update", RENAME, "--db", &url]).env("PUTBACK_DRY_RUN", "y"));
    assert!(report.contains("Dry run"), "{report}");
}
