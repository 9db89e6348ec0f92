//! Values that a rule shows through an expression, and queries that are joins in other words.

use super::links::{link_table, link_values, titles};
use super::text_or_null;
use crate::requests::{Expect, Property, Request};
use crate::schema::{Column, Owner, Role, Rule, Schema, Table, Use};
use crate::support::Dialect;

/// Shows `sql` as a string.
fn show(schema: &mut Schema, predicate: &str, sql: &str) {
    schema.rule(schema.item_rule().computing("shown", sql).says(&format!("$item {predicate} '{{shown}}'")));
}

pub fn string_functions(schema: &mut Schema) {
    // `raw` is stored and reads as `stem`. A new value is stored as it is.
    let (sql, raw, stem, impossible) = schema.random.pick(&[
        ("LOWER(i.email)", "Mail", "mail", "'Mail1'"),
        ("UPPER(i.email)", "Mail", "MAIL", "'Mail1'"),
        ("TRIM(i.email)", " mail", "mail", "'\\u0020mail1'"),
        ("LOWER(TRIM(i.email))", " Mail", "mail", "'MAIL1'"),
    ]);
    schema.item.fill(Column::shown("email", "text"), |id| text_or_null(raw, id));
    show(schema, ":email", sql);
    schema.property(Property::cell(schema, ":email", "email").texts(stem, 4).never(impossible));
}

/// Item 4 shows the fallback.
pub fn coalesce(schema: &mut Schema) {
    schema.item.fill(Column::shown("tier", "text"), |id| text_or_null("t", id));
    let rule = schema.item_rule().computing("shown", "COALESCE(i.tier, 'none')");
    schema.rule(rule.says("$item :tier '{shown}'").following());
    schema.property(Property::cell(schema, ":tier", "tier").texts("t", 4).of_items(&[1, 2, 3, 5]));
    let (item, fill) = (schema.iri(4), Expect::rows("UPDATE item SET tier = 't1' WHERE id = 4"));
    schema.example(Request::about("replace the fallback", &item, ":tier 'none'", ":tier 't1'", fill));
    schema.example(Request::about("remove the fallback", &item, ":tier 'none'", "", Expect::Refusal));
}

/// The empty string stands for no value.
pub fn null_if(schema: &mut Schema) {
    let (definition, nothing) =
        schema.random.pick(&[("text NOT NULL DEFAULT ''", "''"), ("text DEFAULT ''", "''"), ("text", "NULL")]);
    schema.item.fill(Column::new("fax", definition, Use::Partly), |id| text_or_null("f", id).replace("NULL", "''"));
    if schema.random.one_in(2) {
        show(schema, ":fax", "NULLIF(i.fax, '')");
    } else {
        schema.rule(schema.item_rule().when("i.fax <> ''").says("$item :fax '{i.fax}'"));
    }
    let property = Property::cell(schema, ":fax", "fax").texts("f", 4).never("''");
    schema.property(property.removed_by(&format!("UPDATE item SET fax = {nothing} WHERE id = $item")));
}

pub fn case(schema: &mut Schema) {
    let sql = schema.random.pick(&[
        "CASE i.phase WHEN 1 THEN 'phase1' WHEN 2 THEN 'phase2' WHEN 3 THEN 'phase3' END",
        "CASE WHEN i.phase = 1 THEN 'phase1' WHEN i.phase = 2 THEN 'phase2' WHEN i.phase = 3 THEN 'phase3' END",
    ]);
    schema.item.fill(Column::shown("phase", "integer"), |id| text_or_null("", id).replace('\'', ""));
    show(schema, ":phase", sql);
    schema.property(Property::cell(schema, ":phase", "phase").numbered("'phase#'", 3).never("'phase9'"));

    // The ELSE arm is the flag's other value.
    let answer = |id| if id % 2 == 0 { "'Y'".into() } else { "'N'".into() };
    schema.item.fill(Column::new("news", "varchar(1) NOT NULL DEFAULT 'N'", Use::Partly), answer);
    let rule = schema.item_rule().computing("shown", "CASE WHEN i.news = 'Y' THEN 'yes' ELSE 'no' END");
    schema.rule(rule.says("$item :news '{shown}'").following());
    let news = Property::cell(schema, ":news", "news").value("'yes'", "'Y'").value("'no'", "'N'").never("'maybe'");
    schema.property(Property { remove: Expect::Invariants, add_another: Expect::Invariants, ..news.required() });
}

/// Two shown fields of one document, beside one that no rule shows.
pub fn json(schema: &mut Schema) {
    let is_postgres = schema.dialect == Dialect::Postgres;
    let definition = if is_postgres { "jsonb NOT NULL DEFAULT '{}'" } else { "text NOT NULL DEFAULT '{}'" };
    // SQLite keeps the order of the fields, which does not matter.
    let fields = "(SELECT group_concat(key || '=' || quote(value), ' ' ORDER BY key) FROM json_each(doc))";
    let column = Column::new("doc", definition, Use::Partly).compared_as(if is_postgres { "doc" } else { fields });
    let documents = [r#"'{}'"#, r#"'{"town":"j1","keep":1}'"#, r#"'{"town":"j2","zone":"j1"}'"#, r#"'{"keep":[2]}'"#];
    schema.item.fill(column, |id| documents[id % 4].into());

    for predicate in [":town", ":zone"] {
        let field = &predicate[1..];
        let (set, remove) = if is_postgres {
            (format!("doc || jsonb_build_object('{field}', $new)"), format!("doc - '{field}'"))
        } else {
            (format!("json_set(doc, '$.{field}', $new)"), format!("json_remove(doc, '$.{field}')"))
        };
        if is_postgres || schema.random.one_in(2) {
            show(schema, predicate, &format!("i.doc ->> '{field}'"));
        } else {
            show(schema, predicate, &format!("json_extract(i.doc, '$.{field}')"));
        }
        let write = |value: &str| format!("UPDATE item SET doc = {value} WHERE id = $item");
        schema
            .property(Property::new(schema, predicate).texts("j", 3).set_by(&write(&set)).removed_by(&write(&remove)));
    }
}

pub fn array(schema: &mut Schema) {
    if schema.dialect != Dialect::Postgres {
        return;
    }
    // Where in the array a new element goes does not matter.
    let column = Column::new("skills", "text[] NOT NULL DEFAULT '{}'", Use::Partly)
        .compared_as("ARRAY(SELECT unnest(skills) ORDER BY 1)");
    schema.item.fill(column, |id| ["'{}'", "'{u1}'", "'{u2,u1}'"][id % 3].into());
    show(schema, ":skill", "unnest(i.skills)");
    schema.property(Property::new(schema, ":skill").texts("u", 3).rows(
        "UPDATE item SET skills = array_append(skills, $new) WHERE id = $item",
        "UPDATE item SET skills = array_remove(skills, $old) WHERE id = $item",
    ));
}

/// A whole date in another order can be written, and its year cannot.
pub fn date_format(schema: &mut Schema) {
    schema.item.fill(Column::shown("born", "date"), |id| text_or_null("2001-02-0", id));
    let (whole, year) = match schema.dialect {
        Dialect::Postgres => ("to_char(i.born, 'DD/MM/YYYY')", "to_char(i.born, 'YYYY')"),
        Dialect::Sqlite => ("strftime('%d/%m/%Y', i.born)", "strftime('%Y', i.born)"),
    };
    show(schema, ":born", whole);
    let mut property = Property::cell(schema, ":born", "born").never("'31/02/2001'").never("'1/2/2001'");
    for day in 1..=4 {
        property = property.value(format!("'0{day}/02/2001'"), format!("'2001-02-0{day}'"));
    }
    schema.property(property);
    if schema.random.one_in(2) {
        schema.rule(schema.item_rule().computing("shown", year).says("$item :year '{shown}'").following());
        let request = Request::about("part of a date", &schema.iri(1), ":year '2001'", ":year '2002'", Expect::Refusal);
        schema.example(request);
    }
}

pub fn common_table(schema: &mut Schema) {
    let mut table = Table::numbered("link", Role::Part).with(schema.item_pointer()).shown("url", "text NOT NULL");
    for item in schema.items.iter().filter(|item| item.id != 2) {
        table.row(item.owner(), &format!("{}, 'w{}'", item.id, 1 + item.id % 2));
    }
    schema.owned_child(table, "true");
    let with = schema.random.pick(&[
        "pages AS (SELECT * FROM link)",
        "pages (item_id, url) AS (SELECT item_id, url FROM link)",
        "links AS (SELECT * FROM link), pages AS (SELECT item_id, url FROM links)",
    ]);
    schema.rule(schema.child_rule("pages p", "p.item_id").with(with).says("$item :page '{p.url}'"));
    schema.property(super::parts::part_values(Property::new(schema, ":page"), "link", "url").texts("w", 3));
}

/// One in the list of columns, and one in a condition.
pub fn scalar_subquery(schema: &mut Schema) {
    schema.parent(titles("unit", Role::Reference));
    let column = schema.pointer("unit_id", "integer", "unit");
    schema.item.fill(column, |id| text_or_null("", id).replace('\'', ""));
    show(schema, ":unit", "(SELECT u.title FROM unit u WHERE u.id = i.unit_id)");
    schema.property(Property::cell(schema, ":unit", "unit_id").numbered("'unit#'", 4).never("'unit9'"));

    schema.parent(titles("club", Role::Reference));
    schema.child(link_table(schema, "joiner", "club"));
    schema.removals.push("DELETE FROM joiner WHERE item_id = $item".into());
    let mut property = link_values(Property::new(schema, "a"), "joiner");
    for number in 1..=3 {
        let condition = format!("l.target_id = (SELECT id FROM club WHERE title = 'club{number}')");
        schema
            .rule(schema.child_rule("joiner l", "l.item_id").when(&condition).says(&format!("$item a :Club{number}")));
        property = property.value(format!(":Club{number}"), number);
    }
    schema.property(property);
}

/// Positions under a required unique key, which cannot be swapped through NULL.
pub fn swap(schema: &mut Schema) {
    let mut table = Table::numbered("step", Role::Own).shown("place", "integer NOT NULL");
    for id in 1..=3 {
        table.row(Owner::of(format!("<step/{id}>")), &id.to_string());
    }
    table.fill(Column::new("list", "integer NOT NULL DEFAULT 1", Use::Unshown), |_| "1".into());
    let table = table.constraint(schema.random.pick(&["UNIQUE (place)", "UNIQUE (list, place)"]));
    schema.parent(schema.perhaps_secret(table));
    schema.rule(Rule::over("step s").says("<step/{s.id}> a :Step").says("<step/{s.id}> :place {s.place}"));

    let places =
        |places: [usize; 3]| (1..).zip(places).map(|(id, place)| format!("<step/{id}> :place {place}")).collect();
    let moving = |kind, [a, b, c]: [usize; 3]| {
        let sql = format!(
            "UPDATE step SET place = -place; \
             UPDATE step SET place = CASE id WHEN 1 THEN {a} WHEN 2 THEN {b} ELSE {c} END"
        );
        Request::ground(kind, places([1, 2, 3]), places([a, b, c]), Expect::Rows(sql))
    };
    schema.example(moving("swap", [2, 1, 3]));
    schema.example(moving("rotate", [2, 3, 1]));
    let shift = "DELETE { ?s :place ?old } INSERT { ?s :place ?new } WHERE { ?s :place ?old BIND(?old + 1 AS ?new) }";
    schema.example(moving("shift", [2, 3, 4]).worded(shift));
    schema.example(Request::about("taken place", "<step/1>", ":place 1", ":place 2", Expect::Refusal));
}
