//! Tables whose role, or what the application does to their rows, is declared under `tables:`.

use super::links::{link_rule, link_table, link_values, titles};
use super::text_or_null;
use crate::requests::{Expect, Property, Request};
use crate::schema::{Column, Owner, Role, Rule, Schema, Table, Use};

/// `on-insert` and `on-update`. The lock counts how often a row was stamped.
pub fn stamps(schema: &mut Schema) {
    let mut table = Table::numbered("memo", Role::Own)
        .shown("heading", "text")
        .shown("editor", "text")
        .with(Column::new("created", "date NOT NULL", Use::Unshown))
        .with(Column::new("locks", "integer NOT NULL DEFAULT 0", Use::Stamp));
    for id in 1..=4 {
        table.row(Owner::of(format!("<memo/{id}>")), &format!("{}, 'ann', '2020-01-01', 3", text_or_null("h", id)));
    }
    schema.parent(table);
    schema.declarations.push(
        r#"memo: { on-insert: { created: "'2030-01-01'" }, on-update: { editor: "'robot'", locks: locks + 1 } }"#,
    );
    schema.rule(Rule::over("memo m").says("<memo/{m.id}> a :Memo").says("<memo/{m.id}> :heading '{m.heading}'"));
    schema.rule(Rule::over("memo m").says("<memo/{m.id}> :editor '{m.editor}'").following());
    let write = "UPDATE memo SET heading = $new, editor = 'robot', locks = locks + 1 WHERE id = $item";
    schema.property(Property::new(schema, ":heading").of_rows("memo", 4).texts("h", 3).set_by(write));

    let insert = Expect::rows("INSERT INTO memo (id, heading, created) VALUES (9, 'h1', '2030-01-01')");
    schema.example(Request::about("on-insert", "<memo/9>", "", "a :Memo ; :heading 'h1'", insert));
    let (old, new) = (":heading 'h1' ; :editor 'ann'", ":heading 'h2' ; :editor 'bob'");
    let given = Expect::rows("UPDATE memo SET heading = 'h2', editor = 'bob', locks = 4 WHERE id = 1");
    schema.example(Request::about("a given value wins", "<memo/1>", old, new, given));
    let unchanged = Request::about("no change, no stamp", "<memo/1>", old, old, Expect::rows(""));
    schema.example(unchanged);
}

/// A resource and a link that are marked instead of deleted.
pub fn on_delete(schema: &mut Schema) {
    let gone = || Column::new("gone", "date", Use::Stamp);
    let mut table = Table::numbered("sheet", Role::Own).shown("content", "text NOT NULL").with(gone());
    table.row(Owner::of("<sheet/1>"), "'x1', NULL");
    table.row(Owner::Hidden("<sheet/2>".into()), "'x2', '2020-01-01'");
    schema.parent(table);
    schema.declarations.push(r#"sheet: { on-delete: { gone: "'2030-01-01'" } }"#);
    let sheets = Rule::over("sheet s").when("s.gone IS NULL");
    schema.rule(sheets.says("<sheet/{s.id}> a :Sheet").says("<sheet/{s.id}> :content '{s.content}'").following());
    let mark = Expect::rows("UPDATE sheet SET gone = '2030-01-01' WHERE id = 1");
    let request = Request::about("mark a resource", "<sheet/1>", "a :Sheet ; :content 'x1'", "", mark);
    schema.example(request.clone().worded("DELETE WHERE { ?s :content ?o ; a :Sheet }"));
    schema.example(request);

    schema.parent(titles("feed", Role::Reference));
    let mut links = Table::numbered("reader", Role::Link)
        .with(schema.pointer("item_id", "integer NOT NULL", "item"))
        .with(schema.pointer("target_id", "integer NOT NULL", "feed"))
        .with(gone());
    links.row(Owner::of(schema.iri(3)), "3, 1, NULL");
    links.row(Owner::of(schema.iri(3)), "3, 2, NULL");
    schema.child(links);
    // A marked link would outlive its item.
    schema.undeletable.push(3);
    schema.declarations.push(r#"reader: { on-delete: { gone: "'2030-01-01'" } }"#);
    schema.rule(link_rule(schema, "reader", "feed").when("l.gone IS NULL").says("$item :reads '{t.title}'"));
    schema.property(Property::new(schema, ":reads").numbered("'feed#'", 3).rows(
        "INSERT INTO reader (item_id, target_id) VALUES ($item, $new)",
        "UPDATE reader SET gone = '2030-01-01' WHERE item_id = $item AND target_id = $old",
    ));
}

/// An unknown keyword makes a new row, once.
pub fn create(schema: &mut Schema) {
    schema.parent(titles("word", Role::OpenReference));
    schema.owned_child(link_table(schema, "wording", "word"), "true");
    schema.declarations.push("word: { role: reference, create: true }");
    schema.rule(link_rule(schema, "wording", "word").says("$item :word '{t.title}'"));
    schema.property(link_values(Property::new(schema, ":word"), "wording").numbered("'word#'", 4));

    let sql = "INSERT INTO word (title) VALUES ('novel'); INSERT INTO wording (item_id, target_id) \
        SELECT item.id, word.id FROM item, word WHERE item.id IN (1, 2) AND word.title = 'novel'";
    let inserted = [1, 2].map(|id| format!("{} :word 'novel'", schema.iri(id)));
    schema.example(Request::ground("unknown value", [].into(), inserted.into(), Expect::rows(sql)));
}

pub fn read_only(schema: &mut Schema) {
    let mut table = Table::numbered("ledger", Role::Evidence).shown("balance", "integer");
    for balance in ["1", "2", "NULL"] {
        table.row(Owner::Nobody, balance);
    }
    schema.parent(table);
    schema.declarations.push("ledger: { role: read-only }");
    schema.rule(Rule::over("ledger l").says("<ledger/{l.id}> a :Ledger").says("<ledger/{l.id}> :balance {l.balance}"));
    schema.property(Property::new(schema, ":balance").of_rows("ledger", 4).numbered("#", 3).read_only());
}

/// Too few rows to tell a part from a reference, and no unique key, so only the declaration says which it is.
pub fn part(schema: &mut Schema) {
    super::parts::add_address(schema, "integer");
    schema.declarations.push("address: { role: part }");
}
