//! The families that a schema is made of. Each adds tables, rows and rules, and says how they are written.

mod classes;
mod declarations;
mod expressions;
mod links;
mod machinery;
mod parts;
mod references;
mod referrers;

use crate::schema::Schema;

#[derive(Clone, Copy)]
pub struct Feature {
    pub family: &'static str,
    pub add: fn(&mut Schema),
}

const fn feature(family: &'static str, add: fn(&mut Schema)) -> Feature {
    Feature { family, add }
}

/// Ways to lay out tables. Soft deletes and natural and scoped IRIs also vary in every schema's `item`.
pub const TABLES: &[Feature] = &[
    feature("cells", parts::cells),
    feature("code table", references::code_table),
    feature("flag", classes::flag),
    feature("tags", links::tags),
    feature("type column", classes::type_column),
    feature("key-value rows", parts::key_values),
    feature("class tables", classes::class_tables),
    feature("polymorphic key", referrers::polymorphic_key),
    feature("phones", parts::phones),
    feature("evidence", classes::evidence),
    feature("roles", links::roles),
    feature("history", parts::history),
    feature("translations", parts::translations),
    feature("tenants", references::tenants),
    feature("soft-deleted links", links::memberships),
    feature("triggers", machinery::triggers),
    feature("referrer", referrers::boats),
    feature("cascades", machinery::cascades),
    feature("opaque rules", machinery::opaque_rules),
    feature("polymorphic link", links::polymorphic_link),
    feature("address", parts::address),
    feature("profile", parts::profile),
    feature("flagged part", parts::flagged_part),
];

/// Expressions, other spellings of joins, and `tables:` declarations.
pub const EXPRESSIONS: &[Feature] = &[
    feature("string functions", expressions::string_functions),
    feature("COALESCE", expressions::coalesce),
    feature("NULLIF", expressions::null_if),
    feature("CASE", expressions::case),
    feature("JSON", expressions::json),
    feature("array", expressions::array),
    feature("date format", expressions::date_format),
    feature("WITH", expressions::common_table),
    feature("scalar subquery", expressions::scalar_subquery),
    feature("swap", expressions::swap),
    feature("stamps", declarations::stamps),
    feature("on-delete", declarations::on_delete),
    feature("create", declarations::create),
    feature("read-only", declarations::read_only),
    // The same name as its undeclared twin, so that no schema gets both.
    feature("address", declarations::part),
];

/// One of the literals `'stem1'` to `'stem3'` for a row, or NULL for every fourth.
fn text_or_null(stem: &str, number: usize) -> String {
    match number % 4 {
        0 => "NULL".into(),
        rest => format!("'{stem}{rest}'"),
    }
}
