//! A rule made ready for writing: its outline, with its plans to insert and to delete.

use super::assign::Knowledge;
use super::body::{ScanColumn, names_in};
use super::insertion::{self, Insertion, Target};
use super::neighbours::Neighbours;
use super::outline::{Outline, Role, Value};
use super::removal::{self, Action, Removal};
use crate::catalog::{Name, Table, Type};
use crate::mapping::DeclaredRole;
use crate::sql::{Expr, Op};
use crate::term::Binding;
use itertools::Itertools;
use std::sync::Arc;

#[derive(Debug)]
pub struct Plan {
    /// Its index in `Plans::all`.
    pub id: usize,
    pub outline: Arc<Outline>,
    pub insertion: Insertion,
    pub removal: Removal,
    /// Why nothing can be written through it.
    pub read_only: Option<String>,
    /// The rule shows the columns of one written row as they are, so writing that row is sure to make the triple true
    /// or false.
    pub is_plain: bool,
}

impl std::ops::Deref for Plan {
    type Target = Outline;

    fn deref(&self) -> &Outline {
        &self.outline
    }
}

/// How strongly a triple depends on a cell, weakest first. Deleting a triple with a weaker claim must not destroy one
/// with a stronger claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Claim {
    /// The rule only tests the cell, joins by it or computes from it.
    Tests,
    /// The cell points at a reference, and the triple shows a value that identifies that row.
    Sees,
    /// The triple shows it, though it is in another resource's row.
    Borrows,
    /// The triple shows the cell, or the link that the cell is one end of.
    States,
    /// The IRI of the row's own resource is built from it.
    Names,
}

impl Plan {
    pub fn new(id: usize, neighbours: &Neighbours, knowledge: Knowledge<'_>) -> Self {
        let outline = neighbours.all[id].clone();
        let (insertion, removal) = if outline.body.scans.is_empty() {
            (Insertion::default(), Removal::WithResource)
        } else {
            let insertion = insertion::plan(&outline, neighbours, knowledge);
            let removal = removal::plan(&outline, &insertion, neighbours, knowledge);
            (insertion, removal)
        };
        let mut plan = Self { id, outline, insertion, removal, read_only: None, is_plain: false };
        plan.read_only = plan.rule.read_only.as_deref().map(str::to_owned).or_else(|| plan.why_read_only(knowledge));
        plan.is_plain = plan.read_only.is_none() && plan.shows_one_row();
        plan
    }

    /// The scan whose row stores what the triple says: the one with the value, else the one that a delete acts on, else
    /// the subject's.
    pub fn holder(&self) -> usize {
        match (&self.removal, self.value.holder()) {
            (_, Some((scan, _))) | (&Removal::At { scan, .. }, None) => scan,
            _ => self.subject.scan,
        }
    }

    pub fn table(&self) -> &Arc<Table> {
        self.body.table(self.holder())
    }

    pub fn target(&self) -> Option<&Target> {
        self.insertion.target(self.holder())
    }

    pub fn action(&self) -> Option<&Action> {
        if let Removal::At { action, .. } = &self.removal { Some(action) } else { None }
    }

    /// The columns of the holder that make its triple what it is: those of the value, or the condition of a class.
    pub fn own_columns(&self) -> Vec<Name> {
        match (self.value.holder(), self.action()) {
            (Some((_, columns)), _) => columns.to_vec(),
            (None, Some(Action::Drop)) => self.target().map(|target| target.values.clone()).unwrap_or_default(),
            (None, action) => action.map(Action::columns).unwrap_or_default(),
        }
    }

    /// Whether a subject has room for one value only.
    pub fn holds_one(&self) -> bool {
        let columns = self.own_columns();
        !columns.is_empty()
            && !self.is_in_array()
            && !matches!(self.value, Value::Owner { .. })
            && self.target().is_some_and(|target| !columns.iter().any(|name| target.address.contains(name)))
    }

    fn is_object(&self, scan: usize) -> bool {
        self.names_object_row && self.object.as_ref().is_some_and(|object| object.scan == scan)
    }

    pub fn is_in_array(&self) -> bool {
        self.table().columns_named(&self.own_columns()).any(|column| column.is_list())
    }

    /// Whether the value identifies the reference that it is in, so that writing it links or unlinks.
    pub fn links(&self) -> bool {
        matches!(&self.value, Value::Seen { reference, .. } if self.insertion.findable.contains(reference))
    }

    /// Whether its triples can come to hold by what is written for them alone.
    pub fn can_insert(&self) -> bool {
        self.is_a_way() && (self.links() || !matches!(self.value, Value::Seen { .. }))
    }

    /// Whether an insert may write anything through this rule.
    pub fn is_a_way(&self) -> bool {
        let is_written = || self.role(self.holder()).is_written() && self.value != Value::OutOfReach;
        let rests_on_evidence = self.value == Value::Nothing && matches!(self.removal, Removal::Never { .. });
        self.read_only.is_none() && is_written() && !rests_on_evidence
    }

    /// Whether the object is the name of the row that holds it, so that another object is another row.
    pub fn is_named_by_value(&self) -> bool {
        let columns = self.own_columns();
        self.object.is_some() && self.table().key_within(|name| columns.contains(name)).is_some()
    }

    /// Whether a link's row keeps its identity when its target changes: some key has the owner's columns and none of
    /// the target's, like `(playlist, position)` in `entry(playlist, position, track)`.
    pub fn has_place(&self, scan: usize) -> bool {
        let owner = self.owner_columns(scan);
        let target = self.own_columns();
        self.body.table(scan).keys.iter().any(|key| {
            owner.iter().all(|name| key.columns.contains(name)) && !target.iter().any(|name| key.columns.contains(name))
        })
    }

    /// The columns of a part or a link that say whose it is, and of what kind.
    pub fn kind_columns(&self, scan: usize) -> Vec<Name> {
        let qualifiers = names_in(scan, &self.qualifiers);
        let fixed = self.body.scans[scan].fixed.keys().cloned();
        self.owner_columns(scan).into_iter().chain(fixed).chain(qualifiers).unique().collect()
    }

    /// Whether the triple states a link itself. One that merely follows from the link does not, such as a permission
    /// that a user has through a role.
    fn states_link(&self) -> bool {
        matches!(self.value, Value::Cells { .. } | Value::Owner { .. }) || self.links()
    }

    /// How strongly the triple depends on a column of a scan. `None` if the rule does not read it.
    pub fn claim(&self, scan: usize, name: &Name) -> Option<Claim> {
        if !self.body.scans[scan].used.contains(name) {
            return None;
        }
        let is_value = self.value.holder().is_some_and(|(holder, columns)| holder == scan && columns.contains(name));
        let is_in_iri =
            scan == self.subject.scan && self.role(scan) == Role::Own && self.subject.columns.contains(name);
        let is_shown =
            names_in(scan, &self.qualifiers).contains(name) || names_in(scan, &self.value_columns).contains(name);
        let is_stored = self.body.columns_of(&self.body.quad.object).is_some();
        let iri_gives_key =
            || self.body.table(scan).key_within(|column| self.subject.columns.contains(column)).is_some();
        Some(match &self.value {
            _ if is_in_iri && (self.is_class() || iri_gives_key()) => Claim::Names,
            _ if !is_stored || !self.role(scan).is_written() => Claim::Tests,
            Value::Seen { .. } if is_value && !self.links() => Claim::Tests,
            Value::Seen { reference, .. } if is_value && !self.is_object(*reference) => Claim::Sees,
            Value::Cells { .. } if is_value && self.role(scan) == Role::Referrer => Claim::Borrows,
            Value::Owner { .. } if is_shown && !is_value => Claim::Names,
            _ if is_value || is_shown => Claim::States,
            // A link's triple depends on the subject's end of the row as much as on the object's.
            _ if self.role(scan) == Role::Link && self.states_link() && self.owner_columns(scan).contains(name) => {
                Claim::States
            }
            _ => Claim::Tests,
        })
    }

    fn why_read_only(&self, knowledge: Knowledge<'_>) -> Option<String> {
        let body = &self.body;
        if body.scans.is_empty() {
            let reason = if body.rows.from.is_empty() {
                "it states a constant triple"
            } else {
                "a value depends on an outer join"
            };
            return Some(reason.into());
        }
        let mut slots = body.quad.terms().into_iter().flat_map(|term| &term.cases).flat_map(|case| case.term.slots());
        if slots.any(|slot| slot.ty == Type::RowAddress) {
            return Some("it names a row by its ctid, which changes with every update; give the table a key".into());
        }
        // Every term but the subject must lead back to columns.
        let Some(columns) = body.quad.terms()[1..].iter().map(|term| body.columns_of(term)).collect::<Option<Vec<_>>>()
        else {
            return Some("its value is computed by an expression that has no inverse; give it one with `inverse:` or rr:inverseExpression".into());
        };
        let is_computed = |place: &&ScanColumn| {
            let table = body.table(place.scan);
            let column = table.column(&place.name);
            // A member, such as a JSON field, is computed if the column that contains it is.
            let stored = column
                .and_then(|column| column.member().map_or(Some(column), |member| table.column(&member.container)));
            stored.is_some_and(|column| column.is_computed())
        };
        let computed = columns.iter().flatten().filter(|column| self.role(column.scan).is_written()).find(is_computed);
        let table = self.table();
        if let Some(column) = computed {
            Some(format!("the database computes {}", body.table(column.scan).place(&column.name)))
        } else if knowledge.declarations.role(table) == Some(DeclaredRole::ReadOnly) {
            Some(format!("the mapping declares {} read-only", table.name))
        } else if !table.writable {
            Some(format!("the view {} cannot be taken apart", table.name))
        } else if table.identity().is_empty() {
            Some(format!("{0} has no key by which to find a row; declare one with `keys: {{ {0}: … }}`", table.name))
        } else {
            None
        }
    }

    /// See [`Self::is_plain`].
    fn shows_one_row(&self) -> bool {
        let body = &self.body;
        let values = body.quad.terms().into_iter().flat_map(Binding::values).collect_vec();
        let is_made_true = |test: &Expr| match test {
            Expr::Call(Op::NotNull, tested) => values.iter().any(|shown| shown.core() == tested[0].core()),
            Expr::Call(Op::Eq, sides) => sides.iter().all(|side| side.is_constant() || body.column(side).is_some()),
            _ => false,
        };
        let is_bare_reference =
            |scan: usize| self.role(scan) == Role::Reference && body.scans[scan].used == body.joined(scan);
        self.target().is_some()
            && self.insertion.lookups.is_empty()
            && (0..body.scans.len()).all(|scan| scan == self.holder() || is_bare_reference(scan))
            && !self.has_ambiguous_subject()
            && values.iter().all(|value| value.as_column().is_some() || self.rule.shows_exactly(value))
            && body.rows.filter.conjuncts().iter().all(is_made_true)
    }

    /// Whether some IRIs split among the subject's columns in more than one way, as `a-b-c` does for `{x}-{y}`.
    pub fn has_ambiguous_subject(&self) -> bool {
        self.rule.quad.subject.cases.iter().any(|case| !case.term.lexical.is_injective())
    }

    /// Whether the rule reads every column of its holder, so that a row stores nothing but this triple.
    pub fn is_whole_row(&self) -> bool {
        self.table().columns.iter().all(|column| self.body.scans[self.holder()].used.contains(&column.name))
    }
}
