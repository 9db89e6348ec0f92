//! Where a rule ignores case, a value takes the spelling of the stored row, so that the row is found and no second one
//! is made.

use super::invert::Inverted;
use crate::catalog::{Name, Type};
use crate::mapping::Inverse;
use crate::sql::{Expr, Item, Op, Rows, functions};
use crate::term::{Match, SqlQuad};
use crate::translate::positions::{OBJECT, SUBJECT};
use crate::translate::roles::{Plan, ScanColumn};
use itertools::Itertools;

/// Under `LOWER(email)`, the name `ann@x` is the row with `Ann@x`.
pub fn of_names(plan: &Plan, quad: &SqlQuad, rows: &Rows, inverted: &mut Inverted) {
    let body = &plan.body;
    for (at, term) in body.quad.terms().into_iter().enumerate() {
        let is_in_term = |inverse: &&Inverse| term.values().into_iter().any(|value| *value == inverse.shown);
        for inverse in body.inverses.iter().filter(|inverse| inverse.merges_spellings()).filter(is_in_term) {
            let Some(place) = body.column(&inverse.column).filter(|column| at == SUBJECT || !is_written(plan, column))
            else {
                continue;
            };
            let Some(proposed) = inverted.values.get(&place).cloned() else { continue };
            let spelt = in_solution(plan, inverse, &place, &proposed, rows)
                .unwrap_or_else(|| in_table(plan, &place, at, quad).or_else(proposed));
            respell(plan, place, &spelt, inverted);
        }
    }
}

/// A language tag has no case, but a column of them has: `@pt-br` is the row with `pt-BR`, if the subject has that.
pub fn of_languages(plan: &Plan, inverted: &mut Inverted) {
    let body = &plan.body;
    let is_language = |inverse: &&Inverse| inverse.shown.arguments(&Op::Function(&functions::LOWER_ASCII)).is_some();
    for language in body.inverses.iter().filter(is_language).filter_map(|inverse| body.column(&inverse.column)) {
        let table = body.table(language.scan);
        let row = Item::scan(table);
        let (Some(tag), Some(column)) = (inverted.values.get(&language).cloned(), table.column(&language.name)) else {
            continue;
        };
        let given =
            |name: &Name| Some((name.clone(), inverted.values.get(&ScanColumn::new(language.scan, name))?.clone()));
        let is_its = table.is_at(row.alias, &plan.owner_columns(language.scan).iter().filter_map(given).collect());
        let stored = column.read(row.alias);
        let rows = Rows::from(row).filtered(is_its.and(functions::LOWER_ASCII.of([stored.clone()]).eq(tag.clone())));
        let spelt = rows.select(vec![functions::min(stored, Type::Text)]).scalar().or_else(tag);
        respell(plan, language, &spelt, inverted);
    }
}

fn respell(plan: &Plan, column: ScanColumn, spelt: &Expr, inverted: &mut Inverted) {
    inverted.values.extend(plan.body.with_equals(&[column]).into_iter().map(|equal| (equal, spelt.clone())));
}

fn is_written(plan: &Plan, column: &ScanColumn) -> bool {
    plan.value.holder().is_some_and(|(scan, names)| scan == column.scan && names.contains(&column.name))
}

/// The cell itself, where the request read the name from it. That saves a search for each solution.
fn in_solution(plan: &Plan, inverse: &Inverse, place: &ScanColumn, name: &Expr, rows: &Rows) -> Option<Expr> {
    let table = plan.body.table(place.scan);
    let (alias, column) = name.columns().into_iter().unique().exactly_one().ok()?;
    let is_same_column = column == place.name && rows.item(alias)?.table()?.name == table.name;
    let is_its_name = inverse.showing(&alias.column(&column)).core() == name.core();
    table.column(&column).filter(|_| is_same_column && is_its_name).map(|column| column.read(alias))
}

/// The cell of a stored row that gives the quad's term at `at`. A row that meets the rule's conditions is preferred.
fn in_table(plan: &Plan, place: &ScanColumn, at: usize, quad: &SqlQuad) -> Expr {
    let body = &plan.body;
    let naming = match at {
        SUBJECT => Some(&plan.subject),
        OBJECT => plan.object.as_ref(),
        _ => None,
    };
    let parents = naming.into_iter().flat_map(|naming| naming.parents.iter().copied());
    let read = body.read_by(&[body.quad.terms()[at]]).into_iter().map(|column| column.scan);
    let scans = read.chain(parents).unique().collect_vec();
    let Some(column) = body.table(place.scan).column(&place.name) else { return Expr::Null(Type::Text) };
    let ignoring = |tested: &[Name]| {
        let instance = body.part_without(&scans, place.scan, tested);
        let is_named = instance.quad.terms()[at].equals(quad.terms()[at], Match::AsStored);
        let stored = functions::min(column.read(instance.aliases[place.scan]), column.ty);
        instance.rows.filtered(is_named).select(vec![stored]).scalar()
    };
    let scan = &body.scans[place.scan];
    if scan.conditions.is_empty() { ignoring(&[]) } else { ignoring(&[]).or_else(ignoring(&scan.used)) }
}
