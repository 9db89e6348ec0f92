//! The overlay: two more rules, over side tables that hold any quad.

use super::derivations::Derivations;
use crate::atom::{Atom, Atoms};
use crate::catalog::{Catalog, Key, Type};
use crate::error::{Error, Result};
use crate::mapping::{Layer, Mapping, Rule};
use crate::options::Overlay;
use crate::sql::{Alias, Expr, Item, Rewrite};
use crate::term::{IRI, Match, Part, Slot, SqlTerm, Template};
use crate::translate::roles::Plans;
use std::sync::Arc;

const COLUMNS: [&str; 7] = ["subject", "predicate", "object", "object_kind", "graph", "subject_kind", "graph_kind"];

/// A mapping with the overlay's rules added. Under `--overlay only`, the mapped rules become read-only and leave out
/// the quads in `putback_removed`.
pub fn overlaid(mapping: &Mapping, catalog: &Catalog, overlay: Overlay) -> Result<Mapping> {
    if overlay == Overlay::Off {
        return Ok(mapping.clone());
    }
    let mut rules = mapping.rules.clone();
    if overlay == Overlay::Only {
        let removed = side_table(catalog, "putback_removed", Layer::Removed)?;
        for rule in rules.iter_mut().map(Arc::make_mut) {
            let (rows, quad) = removed.instance();
            rule.rows.require(rows.filtered(quad.equals(&rule.quad, Match::Exact)).exists().not());
            rule.read_only = Some("--overlay only leaves the mapped tables alone".into());
        }
        rules.push(removed.into());
    }
    rules.push(side_table(catalog, "putback_added", Layer::Added)?.into());
    Ok(mapping.with_rules(rules))
}

/// The rule that gives the quads in one of the overlay's tables.
fn side_table(catalog: &Catalog, name: &str, layer: Layer) -> Result<Rule> {
    let missing = || {
        Error::mapping(format!("the overlay needs the table {name}"))
            .advise("Run `putback migrate --db …` once, without --config.")
    };
    let mut table = catalog
        .own_table(name)
        .filter(|table| COLUMNS.iter().all(|name| table.column(name).is_some()))
        .ok_or_else(missing)?
        .clone();
    // PostgreSQL's index is on a hash of the object, which the catalog does not count as a key.
    Arc::make_mut(&mut table).keys =
        vec![Key { columns: COLUMNS.map(Into::into).into(), primary: true, deferrable: false, counts_null: false }];
    let row = Item::scan(&table);
    let text = |name: &str| Template::of(row.alias.column(&name.into()), Type::Text);
    let tag = |name: &str| {
        if name == "predicate" {
            return Template::fixed(IRI);
        }
        let kind = Slot::new(row.alias.column(&format!("{name}_kind").into()), Type::Text);
        Template(vec![Part::Slot(Slot { is_resource_tag: name != "object", ..kind })])
    };
    let term = |name: &str| SqlTerm { tag: tag(name), lexical: text(name) }.into();
    Ok(Rule {
        quad: ["subject", "predicate", "object", "graph"].map(term).into(),
        layer,
        ..Rule::new("the overlay".into(), row.clone().into(), None)
    })
}

/// Under `only`, deleting a mapped triple hides it, and inserting a hidden one shows it again.
pub fn layered(plans: &Plans, mut atoms: Atoms) -> Atoms {
    let is_shown = |atom: &&Atom| atom.layer == Layer::Mapped;
    let mut hidden = Vec::new();
    let mut shown_again = Vec::new();
    for atom in atoms.deletes.iter().filter(is_shown) {
        let mapped =
            plans.giving(&atom.quad, Layer::Mapped).into_iter().filter(|plan| plan.rule.layer == Layer::Mapped);
        for derived in mapped.filter_map(|plan| Derivations::of(atom, plan)) {
            let stays = Expr::any(atoms.inserts.iter().filter(is_shown).map(|other| other.gives(&derived.quad)));
            let solutions = derived.rows.filtered(stays.not());
            hidden.push(Atom {
                solutions,
                when: Expr::TRUE,
                quad: derived.quad,
                layer: Layer::Removed,
                ..atom.clone()
            });
        }
    }
    for atom in atoms.inserts.iter().filter(is_shown) {
        let mut copy = Atom { layer: Layer::Removed, ..atom.clone() };
        let mut renamed = Vec::new();
        for item in &mut copy.solutions.from {
            let fresh = Alias::fresh();
            renamed.push((item.alias, fresh));
            item.alias = fresh;
        }
        copy.rename(&renamed);
        shown_again.push(copy);
    }
    atoms.inserts.extend(hidden);
    atoms.deletes.extend(shown_again);
    atoms
}
