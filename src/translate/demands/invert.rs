//! From the terms of a quad to the values of a rule's columns.

use super::spelling;
use crate::catalog::Type;
use crate::mapping::Inverse;
use crate::sql::{Expr, Rows, functions};
use crate::term::{Alignment, Binding, Match, Slot, SqlQuad, SqlTerm, datatype};
use crate::translate::failure::{Failure, Translated};
use crate::translate::positions::{GRAPH, OBJECT, PREDICATE, SUBJECT};
use crate::translate::roles::{Body, Plan, ScanColumn};
use indexmap::IndexMap;
use itertools::Itertools;

/// The column values for which a rule gives a quad.
#[derive(Debug, Clone)]
pub struct Inverted {
    pub values: IndexMap<ScanColumn, Expr>,
    /// The condition under which the subject, the predicate and the graph match the rule's.
    pub addresses: Expr,
    /// The condition under which the object matches too, and every column can hold its value exactly.
    pub fits: Expr,
    /// The subject gives no values, so only rows that already have it can be written.
    pub needs_existing_row: bool,
}

/// The column values for which a rule gives one term.
struct Fitted {
    /// The condition under which the term has the form that the rule gives.
    fits: Expr,
    values: Vec<(ScanColumn, Expr)>,
}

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
        for at in [PREDICATE, GRAPH, SUBJECT, OBJECT] {
            let fitted =
                if inverted.addresses.is_false() { None } else { fit(body, body.quad.terms()[at], quad.terms()[at])? };
            // A subject that cannot be taken apart can still be found among the stored rows. No other term can.
            inverted.needs_existing_row |= at == SUBJECT && fitted.is_none();
            let Fitted { mut fits, values } =
                fitted.unwrap_or(Fitted { fits: Expr::Bool(at == SUBJECT), values: Vec::new() });
            for (place, value) in values {
                let Some(column) = body.table(place.scan).column(&place.name) else { continue };
                let is_null = Expr::Bool(body.inverses.iter().any(Inverse::may_propose_null)).and(value.clone().null());
                let accepts = is_null.or(column.accepts(&value, rows));
                let stored = column.normalise(value.clone());
                // A column may normalise a literal's value, but not a key in an IRI, which would then name another
                // resource.
                let is_name = body.quad.terms()[at].cases.iter().all(|case| case.term.is_literal().is_false());
                let keeps_name = if is_name && stored != value { stored.clone().eq(value) } else { Expr::TRUE };
                fits = Expr::all([fits, inverted.learn(body, place, stored), accepts, keeps_name]);
            }
            inverted.fits = inverted.fits.and(rows.fold(&fits));
            if at != OBJECT {
                inverted.addresses = inverted.fits.clone();
            }
        }
        spelling::of_names(plan, quad, rows, &mut inverted);
        spelling::of_languages(plan, &mut inverted);
        Ok(inverted)
    }

    /// Gives a value to a column and to all columns that the rule equates with it. Returns the condition under which it
    /// agrees with the column's earlier value.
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

/// Matches the term `given` against the rule's term `binding`. `None` if the rule's term cannot be taken apart.
fn fit(body: &Body, binding: &Binding, given: &Binding) -> Translated<Option<Fitted>> {
    let Some(target) = binding.cases.first().map(|case| &case.term).filter(|_| body.columns_of(binding).is_some())
    else {
        return Ok(None);
    };
    let mut fits = Vec::new();
    let mut arms = IndexMap::<&Slot, Vec<(Expr, Expr)>>::new();
    for case in &given.cases {
        let (guard, pairs) = match target.align(&case.term, Match::AsStored) {
            Alignment::Slots { guard, pairs } => {
                let is_well_typed = is_well_typed(target, &case.term);
                let is_misplaced_literal = Expr::Bool(target.tag.is_resource_tag()).and(case.term.is_literal());
                (Expr::all([guard, is_well_typed, is_misplaced_literal.not()]), pairs)
            }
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
            for (earlier_when, earlier_value) in slot_arms.iter() {
                if *earlier_when == when {
                    conditions.push(earlier_value.clone().eq(value.clone()));
                }
            }
            slot_arms.push((when.clone(), value));
        }
        fits.push(Expr::all(conditions));
    }
    let mut fitted = Fitted { fits: Expr::any(fits), values: Vec::new() };
    for (slot, arms) in arms {
        // A single arm needs no CASE, since the rows that it does not cover do not fit anyway.
        let value = if let [(_, only)] = &arms[..] { only.clone() } else { Expr::case(arms, Expr::Null(slot.ty)) };
        store(body, slot, value, &mut fitted)?;
    }
    Ok(Some(fitted))
}

/// Records the column value that makes a slot show `value`, through an inverse if the slot is an expression.
fn store(body: &Body, slot: &Slot, value: Expr, Fitted { fits, values }: &mut Fitted) -> Translated<()> {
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

/// Whether a literal is valid for the datatype that the rule gives. A text column would store `"abc"^^xsd:integer`, and
/// then fail whoever reads it.
fn is_well_typed(target: &SqlTerm, given: &SqlTerm) -> Expr {
    let (Some(tag), Some(known)) = (target.tag.as_fixed(), given.lexical.known()) else { return Expr::TRUE };
    let can_be_invalid = datatype::value_type(tag).is_some_and(|ty| ty != Type::Text);
    if target.is_constant() || given.tag.as_fixed() != Some(tag) || !can_be_invalid {
        return Expr::TRUE;
    }
    known.test_known(|lexical| datatype::is_valid(tag, lexical)).unwrap_or(Expr::TRUE)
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
