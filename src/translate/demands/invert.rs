//! From the terms of a quad to the values of a rule's columns.

use super::spelling;
use crate::catalog::Type;
use crate::mapping::Inverse;
use crate::sql::{Expr, Rows, functions};
use crate::term::{Alignment, Binding, Match, Slot, SqlQuad, SqlTerm, datatype};
use crate::translate::failure::{Failure, Translated};
use crate::translate::roles::{Body, Plan, ScanColumn};
use indexmap::IndexMap;
use itertools::Itertools;

/// The column values for which a rule gives a quad.
#[derive(Debug, Clone)]
pub struct Inverted {
    pub values: IndexMap<ScanColumn, Expr>,
    /// Where the subject, the predicate and the graph are the rule's.
    pub addresses: Expr,
    /// Where the object is too, and every column holds its value exactly.
    pub fits: Expr,
    /// The subject gives no values, so only rows that already have it can be written.
    pub needs_existing_row: bool,
}

/// A term's values, with where it has them.
type Fitted = (Expr, Vec<(ScanColumn, Expr)>);

impl Inverted {
    pub fn of(plan: &Plan, quad: &SqlQuad, rows: &Rows) -> Translated<Self> {
        let body = &plan.body;
        let mut inverted =
            Self { values: IndexMap::new(), addresses: Expr::TRUE, fits: Expr::TRUE, needs_existing_row: false };
        for (at, scan) in body.scans.iter().enumerate() {
            for (name, value) in &scan.fixed {
                inverted.learn(body, ScanColumn::new(at, name), value.clone());
            }
        }
        // The predicate goes first because it rules out the most.
        for at in [1, 3, 0, 2] {
            let fitted =
                if inverted.addresses.is_false() { None } else { fit(body, body.quad.terms()[at], quad.terms()[at])? };
            inverted.needs_existing_row |= at == 0 && fitted.is_none();
            let (mut fits, values) = fitted.unwrap_or((Expr::Bool(at == 0), Vec::new()));
            for (place, value) in values {
                let Some(column) = body.table(place.scan).column(&place.name) else { continue };
                let is_null = Expr::Bool(body.inverses.iter().any(Inverse::may_propose_null)).and(value.clone().null());
                let accepts = is_null.or(column.accepts(&value, rows));
                let stored = column.normalise(value.clone());
                // A type may respell a literal, but a respelt key would name another resource.
                let is_name = body.quad.terms()[at].cases.iter().all(|case| case.term.is_literal().is_false());
                let keeps_name = if is_name && stored != value { stored.clone().eq(value) } else { Expr::TRUE };
                fits = Expr::all([fits, inverted.learn(body, place, stored), accepts, keeps_name]);
            }
            inverted.fits = inverted.fits.and(rows.fold(&fits));
            if at != 2 {
                inverted.addresses = inverted.fits.clone();
            }
        }
        spelling::of_names(plan, quad, rows, &mut inverted);
        spelling::of_languages(plan, &mut inverted);
        Ok(inverted)
    }

    /// Gives a value to a column and all that equal it. The result is whether it agrees with what they had.
    pub fn learn(&mut self, body: &Body, column: ScanColumn, value: Expr) -> Expr {
        let agrees = self.values.get(&column).map_or(Expr::TRUE, |earlier| earlier.clone().eq(value.clone()));
        let type_of = |column: &ScanColumn| body.table(column.scan).type_of(&column.name);
        for equal in body.with_equals(std::slice::from_ref(&column)) {
            let comparable = if type_of(&equal).is_number() {
                functions::convert_number(value.clone(), type_of(&column), type_of(&equal))
            } else {
                value.clone()
            };
            self.values.entry(equal).or_insert(comparable);
        }
        agrees
    }
}

/// `None` where the rule's term cannot be taken apart.
fn fit(body: &Body, binding: &Binding, given: &Binding) -> Translated<Option<Fitted>> {
    let Some(target) = binding.cases.first().map(|case| &case.term).filter(|_| body.columns_of(binding).is_some())
    else {
        return Ok(None);
    };
    let mut fits = Vec::new();
    let mut arms = IndexMap::<&Slot, Vec<_>>::new();
    for case in &given.cases {
        let (guard, pairs) = match target.align(&case.term, Match::AsStored) {
            Alignment::Slots { guard, pairs } => (
                Expr::all([
                    guard,
                    is_well_typed(target, &case.term),
                    Expr::Bool(target.tag.is_resource_tag()).and(case.term.is_literal()).not(),
                ]),
                pairs,
            ),
            Alignment::Texts if case.term.is_known() => return Ok(None),
            Alignment::Texts => return Err(Failure::NeedsValues),
        };
        let when = if given.only().is_some() { Expr::TRUE } else { case.when.clone() };
        let mut conditions = vec![when.clone(), guard.clone()];
        for (slot, source) in pairs.into_iter().filter(|_| !guard.is_false()) {
            let value = convert(&source, slot.ty)?;
            if value != source.value {
                conditions.push(value.clone().not_null());
            }
            let Some(slot) = target.slots().find(|target_slot| **target_slot == slot) else { continue };
            // A column that stands twice in a template must get the same value from both places.
            let slot_arms = arms.entry(slot).or_default();
            conditions.extend(
                slot_arms
                    .iter()
                    .filter(|(earlier, _)| *earlier == when)
                    .map(|(_, first): &(Expr, Expr)| first.clone().eq(value.clone())),
            );
            slot_arms.push((when.clone(), value));
        }
        fits.push(Expr::all(conditions));
    }
    let mut fitted = (Expr::any(fits), Vec::new());
    for (slot, arms) in arms {
        // Where there is one way to fit, the other rows do not matter.
        let value = if let [(_, only)] = &arms[..] { only.clone() } else { Expr::case(arms, Expr::Null(slot.ty)) };
        store(body, slot, value, &mut fitted)?;
    }
    Ok(Some(fitted))
}

fn store(body: &Body, slot: &Slot, value: Expr, (fits, values): &mut Fitted) -> Translated<()> {
    if let Some(column) = body.column(&slot.value) {
        values.push((column, value));
        return Ok(());
    }
    for inverse in
        body.inverses.iter().filter(|inverse| inverse.shown == slot.value).unique_by(|inverse| &inverse.column)
    {
        let Some(written) = body.written_by(inverse) else { continue };
        let Some(column) = body.table(written.scan).column(&written.name) else { continue };
        let proposed = inverse.propose(&value, column).ok_or(Failure::NeedsValues)?;
        *fits = fits.clone().and(proposed.fits);
        values.push((written, proposed.value));
    }
    Ok(())
}

/// A text column would take any lexical form, and then fail whoever reads it.
fn is_well_typed(target: &SqlTerm, given: &SqlTerm) -> Expr {
    let verdict =
        target.tag.as_fixed().filter(|_| !target.is_constant()).zip(given.tag.as_fixed()).zip(given.lexical.known());
    let verdict = verdict
        .filter(|((own, theirs), _)| own == theirs && datatype::value_type(own).is_some_and(|ty| ty != Type::Text));
    verdict
        .and_then(|((tag, _), known)| known.test_known(|lexical| datatype::is_valid(tag, lexical)))
        .unwrap_or(Expr::TRUE)
}

/// The value of type `ty` that is spelt as `source` is, or NULL.
fn convert(source: &Slot, ty: Type) -> Translated<Expr> {
    let exactly = |text: &str| ty.parse(text).filter(|canonical| canonical == text).map(Into::into);
    match ty {
        _ if source.ty == ty => Ok(source.value.clone()),
        _ if source.ty.is_exact_number() && ty.is_exact_number() => {
            Ok(functions::convert_number(source.value.clone(), source.ty, ty))
        }
        Type::Text => Ok(source.lexical()),
        _ => source.lexical().map_known(ty, exactly).ok_or(Failure::NeedsValues),
    }
}
