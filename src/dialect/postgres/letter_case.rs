//! Lower and upper case by Unicode's rules. PostgreSQL's own functions follow the locale, so the tables are bound as parameters.

use crate::sql::functions::{Function, LOWER_CASE, UPPER_CASE};
use crate::sql::{Expr, Op, regex};
use std::sync::LazyLock;

/// No later letter has a case.
const LAST_CASED: char = '\u{1FFFF}';

static ASCII_LOWER_OR: Function =
    Function::same(r#"CASE WHEN octet_length({0}) = length({0}) THEN lower({0} COLLATE "C") ELSE {1} END"#);
static ASCII_UPPER_OR: Function =
    Function::same(r#"CASE WHEN octet_length({0}) = length({0}) THEN upper({0} COLLATE "C") ELSE {1} END"#);
/// Replaces each letter of `{0}` by its entry in the JSON object `{1}`. The inner subquery makes PostgreSQL parse that
/// object once for the statement, and not once for each letter.
static BY_TABLE: Function = Function::same(
    "(SELECT string_agg(coalesce((SELECT CAST({1} AS jsonb)) ->> c, c), '' ORDER BY n) \
     FROM unnest(string_to_array({0}, NULL)) WITH ORDINALITY AS letters (c, n))",
);
static WITH_FINAL_SIGMA: Function = Function::same(
    r#"CASE WHEN strpos({0} COLLATE "C", chr(931)) > 0 THEN regexp_replace({0} COLLATE "C", {1}, chr(962), 'g') ELSE {0} END"#,
);

/// What to render in place of a call of `LOWER_CASE` or `UPPER_CASE`. `None` for any other call.
pub fn spelt_out(op: &Op, arguments: &[Expr]) -> Option<Expr> {
    static TO_LOWER: LazyLock<Expr> = LazyLock::new(|| table(|letter| letter.to_lowercase().collect()));
    static TO_UPPER: LazyLock<Expr> = LazyLock::new(|| table(|letter| letter.to_uppercase().collect()));
    static FINAL_SIGMA: LazyLock<Option<Expr>> = LazyLock::new(final_sigma);
    let (Op::Function(function), [text]) = (op, arguments) else { return None };
    if **function == LOWER_CASE {
        let marked = WITH_FINAL_SIGMA.of([text.clone(), FINAL_SIGMA.clone()?]);
        return Some(ASCII_LOWER_OR.of([text.clone(), BY_TABLE.of([marked, TO_LOWER.clone()])]));
    }
    (**function == UPPER_CASE).then(|| ASCII_UPPER_OR.of([text.clone(), BY_TABLE.of([text.clone(), TO_UPPER.clone()])]))
}

/// A JSON object of the letters that change.
fn table(change: fn(char) -> String) -> Expr {
    let changes = ('A'..=LAST_CASED).map(|letter| (letter.to_string(), change(letter))).filter(|(old, new)| old != new);
    Expr::text(changes.collect::<serde_json::Value>().to_string())
}

/// The one letter whose lower case depends on its neighbours: Σ becomes ς at the end of a word.
fn final_sigma() -> Option<Expr> {
    let cased = regex::portable(r"[\p{Cased}--\p{Case_Ignorable}]", "")?.text;
    let ignorable = regex::portable(r"\p{Case_Ignorable}", "")?.text;
    Some(Expr::text(format!(r"(?<={cased}{ignorable}*)\u03A3(?!{ignorable}*{cased})")))
}
