//! New blank nodes. Where the tables have no place for one, it becomes the resource that the database would name.

use super::shape::Shape;
use super::writer::Writer;
use crate::atom;
use crate::catalog::{Column, Filler, Table, Type};
use crate::error::{Code, Error, Result};
use crate::mapping::Layer;
use crate::options::{Options, Policy};
use crate::sql::functions as f;
use crate::sql::{Expr, Item, Rewrite, Rows};
use crate::term::{Alignment, BLANK, Binding, Match, Part, Slot, SqlQuad, SqlTerm};
use crate::unfold::{Block, graph_binding};
use itertools::Itertools;
use oxrdf::Variable;
use spargebra::term::QuadPattern;
use std::sync::Arc;

/// A key column that the database fills.
#[derive(Debug, Clone)]
pub struct Generator {
    pub table: Arc<Table>,
    pub column: Column,
}

/// What a new blank node turns out to be.
#[derive(Debug, Clone)]
pub enum Minted {
    Blank,
    /// A new row, whose key fills the one slot of this term.
    Row(Generator, SqlTerm),
    /// The node that a rule invents for the subject which points at it.
    Invented(Binding),
}

impl Generator {
    pub fn of(table: &Arc<Table>, column: &Column) -> Option<Self> {
        let is_generated = matches!(column.filler, Filler::Sequence(_) | Filler::RowId { .. } | Filler::Default(_));
        is_generated.then(|| Self { table: table.clone(), column: column.clone() })
    }

    /// The `nth` new key, from 1. A dry run only guesses, since a sequence is not rolled back.
    pub fn value(&self, nth: Expr, is_dry_run: bool) -> Expr {
        let row = Item::scan(&self.table);
        let highest = Rows::from(row.clone())
            .select(vec![f::max(self.column.read(row.alias), Type::Integer)])
            .scalar()
            .or_else(Expr::Int(0));
        match &self.column.filler {
            Filler::Sequence(sequence) if !is_dry_run => f::NEXT_VALUE.of([Expr::text(sequence.clone())]),
            Filler::Default(sql) => self.column.interpret(Expr::Verbatim(sql.clone())),
            Filler::RowId { autoincrement: true } => f::PLUS.of([
                f::GREATEST
                    .of([highest, f::LAST_ROW_ID.of([Expr::text(self.table.name.name.clone())]).or_else(Expr::Int(0))]),
                nth,
            ]),
            _ => f::PLUS.of([highest, nth]),
        }
    }

    /// Whether a stored row has this key.
    pub fn is_taken(&self, key: Expr) -> Expr {
        let row = Item::scan(&self.table);
        Rows::from(row.clone()).filtered(self.column.read(row.alias).eq(key)).exists()
    }
}

impl Minted {
    /// A blank node with a label that starts so and that no other has.
    pub fn fresh_blank_node(start: &str) -> Binding {
        SqlTerm::new(
            BLANK,
            [Part::Fixed(start.into()), Part::Slot(Slot::new(f::FRESH_LABEL.of([]), Type::Text))].into_iter().collect(),
        )
        .into()
    }
}

impl Writer {
    /// `node` stands in some of `quads`, all of which are to be inserted.
    pub fn mint(&self, node: &Binding, quads: &[SqlQuad], options: &Options) -> Result<Minted> {
        let about = quads.iter().filter(|quad| quad.subject == *node).collect_vec();
        let pointing = quads.iter().filter(|quad| quad.object == *node && quad.subject != *node).collect_vec();
        let writable = |quad: &SqlQuad| {
            self.rules_for(quad, Layer::Mapped)
                .into_iter()
                .filter(|shape| shape.removal.is_ok() && shape.rule.layer == Layer::Mapped)
                .collect_vec()
        };
        if about.iter().chain(&pointing).all(|quad| !writable(quad).is_empty()) {
            return Ok(Minted::Blank);
        }
        if let Some(invented) = pointing.iter().find_map(|quad| self.invented_for(quad)) {
            return Ok(Minted::Invented(invented));
        }
        let takes = |term: &SqlTerm| {
            about
                .iter()
                .filter(|quad| !writable(&SqlQuad { subject: term.clone().into(), ..(**quad).clone() }).is_empty())
                .count()
        };
        let generators = self
            .shapes
            .iter()
            .filter_map(|shape| generated_subject(shape))
            .unique_by(|(generator, _)| generator.table.name.clone());
        let takers =
            generators.map(|(generator, term)| (takes(&term), generator, term)).filter(|(taken, ..)| *taken > 0);
        let best =
            takers.max_set_by_key(|(taken, ..)| *taken).into_iter().map(|(_, generator, term)| (generator, term));
        pick(best.collect(), options)
    }

    /// As [`Self::mint`], for a variable in templates over a block.
    pub fn mint_variable(
        &self,
        variable: &Variable,
        templates: &[QuadPattern],
        block: &Block,
        options: &Options,
    ) -> Result<Minted> {
        let quad = |template| {
            let [subject, predicate, object, graph] = atom::bindings(template, block);
            SqlQuad { subject, predicate, object, graph: graph_binding(&graph) }
        };
        self.mint(&block.binding(variable), &templates.iter().map(quad).collect_vec(), options)
    }

    /// The object that a rule makes from nothing but the columns of this subject.
    fn invented_for(&self, quad: &SqlQuad) -> Option<Binding> {
        self.mapping
            .candidates(Some(&quad.predicate), None)
            .into_iter()
            .filter(|rule| rule.quad.predicate == quad.predicate)
            .find_map(|rule| {
                let Alignment::Slots { guard, pairs } =
                    rule.quad.subject.only()?.align(quad.subject.only()?, Match::Exact)
                else {
                    return None;
                };
                let mut object = rule
                    .quad
                    .object
                    .only()
                    .filter(|term| term.is_literal().is_false() && !term.is_constant() && !guard.is_false())?
                    .clone();
                let given = |value: &Expr| {
                    pairs
                        .iter()
                        .find(|(own, theirs)| own.value == *value && own.ty == theirs.ty)
                        .map(|(_, theirs)| theirs.value.clone())
                };
                object.slots().all(|slot| given(&slot.value).is_some()).then_some(())?;
                object.replace(&given);
                Some(Binding::from(object).only_if(&guard))
            })
    }
}

/// Among the tables that take the most of a node's triples. The policies that count go by the tables' sizes.
fn pick(tables: Vec<(Generator, SqlTerm)>, options: &Options) -> Result<Minted> {
    let is_chosen = |table: &Table| {
        let name = table.name.to_string();
        options.choose.iter().any(|id| *id == name || id.strip_prefix(&name).is_some_and(|rest| rest.starts_with('.')))
    };
    if tables.len() > 1 && options.policy == Policy::Refuse && !tables.iter().any(|(own, _)| is_chosen(&own.table)) {
        let names = tables.iter().map(|(own, _)| &own.table.name).join(", or ");
        return Err(Error::new(Code::Ambiguous, format!("a new blank node could be a row of {names}"))
            .advise("Pick one with --choose ID, give it a class, or use another --policy."));
    }
    let counts = !matches!(options.policy, Policy::First | Policy::FewestRows);
    let merit = |table: &Table| (is_chosen(table), if counts { table.estimated_rows } else { 0 });
    let best = tables.into_iter().min_by_key(|(own, _)| std::cmp::Reverse(merit(&own.table)));
    Ok(best.map_or(Minted::Blank, |(generator, term)| Minted::Row(generator, term)))
}

fn generated_subject(shape: &Shape) -> Option<(Generator, SqlTerm)> {
    let term = shape.rule.quad.subject.only().filter(|_| shape.removal.is_ok())?;
    let (scan, name) = shape.cell(&term.slots().exactly_one().ok()?.value)?;
    let table = &shape.scans[scan].table;
    table.key_within(|own| *own == name)?;
    Some((Generator::of(table, table.column(&name)?)?, term.clone()))
}
