//! Rows that a foreign key leads to, and that others point at too.

use crate::requests::{Expect, Property, Request, Subject};
use crate::schema::{Owner, Role, Rule, Schema, Table};

/// Countries, shown by name. The first is shared, and a hidden item has the second.
pub fn code_table(schema: &mut Schema) {
    let is_numbered = schema.random.one_in(2);
    let is_required = schema.random.one_in(3);
    let key = |number: usize| if is_numbered { number.to_string() } else { format!("'K{number}'") };
    add_countries(schema, is_numbered);
    let kind = if is_numbered { "integer" } else { "text" };
    let column =
        schema.pointer("country_id", &format!("{kind}{}", if is_required { " NOT NULL" } else { "" }), "country");
    schema.item.fill(column, |id| match id {
        1 | 2 => key(1),
        4 => key(3),
        5 if !is_required => "NULL".into(),
        _ => key(2),
    });

    let joined = |schema: &Schema| schema.item_rule().join("country c").when("c.id = i.country_id");
    schema.rule(joined(schema).says("$item :country '{c.title}'"));
    if schema.random.one_in(2) {
        schema.rule(joined(schema).says("$item :region '{c.region}'").following());
        let (old, new) = (":region 'north'", ":region 'east'");
        schema.example(Request::about("write through a referrer", &schema.iri(1), old, new, Expect::Refusal));
        schema.example(Request::about("delete through a referrer", &schema.iri(1), old, "", Expect::Refusal));
    }

    let mut property = Property::cell(schema, ":country", "country_id").never("'nowhere'");
    for number in 1..=4 {
        property = property.value(format!("'land{number}'"), key(number));
    }
    if is_required {
        property = property.required();
        schema.new_item.cell("country_id", &key(3));
        schema.new_item.said.push(":country 'land3'".into());
    }
    schema.property(property);
    rename_countries(schema);
}

fn add_countries(schema: &mut Schema, is_numbered: bool) {
    let table = if is_numbered {
        Table::numbered("country", Role::Reference)
    } else {
        Table::keyed("country", Role::Reference, "id").shown("id", "text NOT NULL")
    };
    let title = schema.random.pick(&["text NOT NULL UNIQUE", "text NOT NULL", "text UNIQUE"]);
    let mut table = table.shown("title", title).shown("region", "text");
    for (number, region) in (1..).zip(["'north'", "'north'", "'south'", "NULL"]) {
        let key = if is_numbered { String::new() } else { format!("'K{number}', ") };
        table.row(Owner::Nobody, &format!("{key}'land{number}', {region}"));
    }
    schema.parent(schema.perhaps_secret(table));
}

/// A WHERE that picks the items by the country's name speaks about the country, unless it misses one.
fn rename_countries(schema: &mut Schema) {
    let rename = |schema: &Schema, kind, id, old: &str, expect| {
        let text = format!("DELETE {{ ?s {old} }} INSERT {{ ?s :country 'renamed' }} WHERE {{ ?s {old} }}");
        Request::about(kind, &schema.iri(id), old, ":country 'renamed'", expect).worded(text)
    };
    let update = Expect::rows("UPDATE country SET title = 'renamed' WHERE title = 'land1'");
    schema.example(rename(schema, "rename a reference", 1, ":country 'land1'", update));
    if schema.hiding.is_some() {
        schema.example(rename(schema, "rename a hidden row's reference", 3, ":country 'land2'", Expect::Refusal));
    }
}

/// Tasks whose keys, and whose keys to members and stages, all begin with the tenant.
pub fn tenants(schema: &mut Schema) {
    add_tenant_tables(schema);
    let task = "<tenant/{t.tenant_id}/task/{t.id}>";
    schema.rule(Rule::over("member m").says("<tenant/{m.tenant_id}/member/{m.id}> a :Member"));
    let assignee = format!("{task} :assignee <tenant/{{t.tenant_id}}/member/{{t.member_id}}>");
    schema.rule(Rule::over("task t").says(&format!("{task} a :Task")).says(&assignee));
    let staged = Rule::over("task t").join("stage s").when("s.tenant_id = t.tenant_id").when("s.id = t.stage_id");
    schema.rule(staged.says(&format!("{task} :stage '{{s.title}}'")));

    for (tenant, stranger) in [(1, "<tenant/2/member/1>"), (2, "<tenant/1/member/1>")] {
        let tasks = [1, 2].map(|id| Subject { iri: format!("<tenant/{tenant}/task/{id}>"), key: id.to_string() });
        let write = |column| format!("UPDATE task SET {column} = $new WHERE tenant_id = {tenant} AND id = $item");
        let assignee = Property::new(schema, ":assignee").of(tasks.clone()).set_by(&write("member_id"));
        schema.property(assignee.numbered(&format!("<tenant/{tenant}/member/#>"), 2).never(stranger));
        let stage = Property::new(schema, ":stage").of(tasks).set_by(&write("stage_id"));
        schema.property(stage.value("'open'", tenant).value("'done'", 3 - tenant).never("'lost'"));
    }
    let close = Expect::rows("UPDATE task SET stage_id = 3 - tenant_id WHERE stage_id = tenant_id");
    let text = "DELETE { ?t :stage 'open' } INSERT { ?t :stage 'done' } WHERE { ?t :stage 'open' }";
    let request = Request::about("all tenants", "<tenant/2/task/1>", ":stage 'open'", ":stage 'done'", close);
    schema.example(request.worded(text));
}

/// The two tenants number their stages the other way round.
fn add_tenant_tables(schema: &mut Schema) {
    let scoped = |name, role| {
        Table::keyed(name, role, "tenant_id, id").shown("tenant_id", "integer NOT NULL").shown("id", "integer NOT NULL")
    };
    let mut members = scoped("member", Role::Reference);
    let mut stages =
        scoped("stage", Role::Reference).shown("title", "text NOT NULL").constraint("UNIQUE (tenant_id, title)");
    let mut tasks = scoped("task", Role::Own).shown("member_id", "integer").shown("stage_id", "integer");
    if schema.declares_keys {
        tasks = tasks.constraint("FOREIGN KEY (tenant_id, member_id) REFERENCES member");
        tasks = tasks.constraint("FOREIGN KEY (tenant_id, stage_id) REFERENCES stage");
    }
    for (tenant, id) in [(1, 1), (1, 2), (2, 1), (2, 2)] {
        members.row(Owner::of(format!("<tenant/{tenant}/member/{id}>")), &format!("{tenant}, {id}"));
        stages.row(Owner::Nobody, &format!("{tenant}, {id}, '{}'", if id == tenant { "open" } else { "done" }));
        let pointers = if id == 1 { format!("1, {tenant}") } else { "NULL, NULL".into() };
        tasks.row(Owner::of(format!("<tenant/{tenant}/task/{id}>")), &format!("{tenant}, {id}, {pointers}"));
    }
    for table in [members, stages, tasks] {
        schema.parent(schema.perhaps_secret(table));
    }
}
