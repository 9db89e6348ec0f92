//! Is every inserted triple there, and every deleted one gone?

use super::change::{Check, Unmet};
use super::counts::Tally;
use super::readers::Reader;
use super::transaction::{Size, Transaction, first_offender};
use crate::atom::{self, Atom, Atoms};
use crate::catalog::Type;
use crate::error::{Code, Result};
use crate::mapping::Rule;
use crate::program::Refusal;
use crate::program::graph::Need;
use crate::sql::{Expr, Rewrite};
use crate::term::{Match, SqlQuad, Template};
use crate::unfold::{Block, Solutions};
use itertools::Itertools;
use oxrdf::Variable;

/// The name under which one of the four terms of an atom is held.
fn variable(atom: usize, position: usize) -> Variable {
    Variable::new_unchecked(format!("#atom{atom}.{position}"))
}

fn reads_tables(atom: &Atom) -> bool {
    let mut reads = atom.rows().reads_tables();
    atom.quad.clone().each_expr(&mut |expr| reads |= expr.has_subquery());
    reads
}

/// Evaluates the atoms that read tables now, since the writes may change what their WHERE finds.
/// Atoms over the same solutions share one copy of them.
pub fn hold(atoms: &Atoms, size: Size, db: &mut dyn Transaction) -> Result<Atoms> {
    let mut kept = atoms.clone();
    let mut live = kept.deletes.iter_mut().chain(&mut kept.inserts).filter(|atom| reads_tables(atom)).collect_vec();
    let mut blocks: Vec<Block> = Vec::new();
    for (number, atom) in live.iter().enumerate() {
        let at = blocks.iter().position(|block| block.rows == atom.solutions).unwrap_or(blocks.len());
        if at == blocks.len() {
            blocks.push(Block { rows: atom.solutions.clone(), ..Block::default() });
        }
        let terms = atom.quad.terms().map(|term| term.only_if(&atom.when));
        blocks[at]
            .bindings
            .extend(terms.into_iter().enumerate().map(|(position, term)| (variable(number, position), term)));
    }
    if blocks.is_empty() {
        return Ok(kept);
    }
    let held = db.hold_solutions("asked", &blocks.into_iter().collect(), size)?;
    for (number, atom) in live.iter_mut().enumerate() {
        let Some(block) = held.0.iter().find(|block| block.bindings.contains_key(&variable(number, 0))) else {
            **atom = Atom { solutions: Default::default(), when: Expr::FALSE, ..atom.clone() };
            continue;
        };
        atom.solutions = block.rows.clone();
        atom.when = block.binding(&variable(number, 0)).is_bound();
        atom.quad = std::array::from_fn::<_, 4, _>(|at| block.binding(&variable(number, at)).assume_bound()).into();
    }
    kept.deletes.retain(|atom| !atom.is_empty());
    kept.inserts.retain(|atom| !atom.is_empty());
    Ok(kept)
}

/// After the writes: refuses the change if an inserted triple is missing or a deleted one remains.
pub fn require(check: &Check<'_>, asked: &Atoms, tally: &Tally, db: &mut dyn Transaction) -> Result<()> {
    let mapping = &check.readers.mapping;
    let is_required = |atom: &&Atom| atom.need != Need::Optional;
    let mut unmet = Vec::new();
    let mut offenders = Vec::<Solutions>::new();
    for atom in asked.inserts.iter().filter(is_required) {
        let is_absent = atom.ways(mapping).into_iter().map(|rule| is_stored(rule, &atom.quad).not());
        offenders.push(atom.only_if(Expr::all(is_absent)).block().into());
        unmet.push(Unmet::Absent(atom));
    }
    for atom in asked.deletes.iter().filter(is_required) {
        for rule in mapping.rules_for(&atom.quad, atom.layer) {
            let (rows, quad) = rule.instance();
            let inserts = asked.inserts.iter().filter(|other| other.layer == atom.layer);
            let is_finally_deleted = Expr::all(inserts.map(|other| other.gives(&quad).not()));
            let rows =
                atom.rows().joined(rows).filtered(quad.equals(&atom.quad, Match::AsStored).and(is_finally_deleted));
            offenders.push(atom::quad_block(rows, &quad).into());
            unmet.push(Unmet::StillThere(rule));
        }
    }
    match first_offender(&offenders, db)? {
        Some((at, triple)) => Err(refusal(check, unmet[at], tally).error(&triple)),
        None => Ok(()),
    }
}

/// Whether a rule gives a quad, either as it was asked for or as its column's type respells it. For example, `jsonb`
/// stores `{"a":1}` as `{"a": 1}`.
fn is_stored(rule: &Rule, wanted: &SqlQuad) -> Expr {
    let as_asked = rule.derives(wanted, Match::AsStored);
    let slot = rule.quad.object.only().and_then(|term| term.lexical.as_slot()).filter(|slot| slot.ty == Type::Text);
    let column = slot
        .and_then(|slot| slot.value.as_column())
        .and_then(|(alias, name)| rule.rows.item(alias)?.table()?.column(name));
    let Some(column) = column.filter(|_| !as_asked.is_false()) else { return as_asked };
    let mut respelt = wanted.clone();
    for term in respelt.object.cases.iter_mut().map(|case| &mut case.term) {
        let text = term.lexical.text();
        let stored = column.normalise(term.lexical.text());
        if stored != text {
            term.lexical = Template::of(stored, Type::Text);
        }
    }
    if respelt.object == wanted.object { as_asked } else { as_asked.or(rule.derives(&respelt, Match::AsStored)) }
}

/// Blames a trigger, policy or cascade on one of the triple's tables if there is one. Otherwise [`Check::explain`] words it.
fn refusal(check: &Check<'_>, unmet: Unmet<'_>, tally: &Tally) -> Refusal {
    let (rules, failure) = match unmet {
        Unmet::Absent(atom) => (atom.ways(&check.readers.mapping), "was not stored as it was written"),
        Unmet::StillThere(rule) => (vec![rule], "was not deleted"),
    };
    let readers = check.readers.of(rules).into_iter().filter(|reader| reader.is_writable).collect_vec();
    let is_read = |table| readers.iter().any(|reader: &&Reader| reader.reads.has_table(table));
    let start = |code| Refusal::new(code).triple(0).text(format!(" {failure}: "));
    if let Some(table) = tally.intercepted.iter().find(|table| is_read(table)) {
        let cause = if table.is_virtual {
            format!("the module of {} stores something else", table.name)
        } else {
            format!("a trigger, rule or row policy changed or kept a row of {}", table.name)
        };
        return start(Code::NotApplied).text(cause).advise("Ask for what the database will store.");
    }
    match tally.cascaded.iter().find(|table| is_read(table)) {
        Some(table) if matches!(unmet, Unmet::Absent(_)) => start(Code::SideEffect)
            .text(format!("the rest of the request cascades into {}", table.name))
            .advise("Link its row to something that stays, in the same request."),
        _ => (check.explain)(unmet),
    }
}
