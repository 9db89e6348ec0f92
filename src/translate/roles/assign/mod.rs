//! Gives each scan of a rule its role, walking along the joins from the subject.

mod value;

use super::body::{Body, names_in};
use super::joins::{self, Naming, Pointer, key_covered};
use super::outline::{Outline, Role, ScanRole, Value};
use super::readings::{Reading, Readings};
use super::resources::{Form, Resources, form_of, names_by_key};
use crate::catalog::{Key, Name, Table, Type};
use crate::mapping::{Declarations, DeclaredRole, Rule};
use crate::term::BLANK;
use itertools::Itertools;
use std::sync::Arc;

/// What is known of the whole mapping.
#[derive(Clone, Copy)]
pub struct Knowledge<'a> {
    pub resources: &'a Resources,
    pub declarations: &'a Declarations,
    pub readings: &'a Readings,
}

/// A role and the reason for it.
type Verdict = (Role, &'static str);

struct Walk<'a> {
    knowledge: Knowledge<'a>,
    outline: Outline,
}

pub fn outline(rule: &Arc<Rule>, body: Body, pointers: Vec<Pointer>, knowledge: Knowledge<'_>) -> Outline {
    let (value_columns, qualifiers) = value::value_and_qualifiers(&body);
    let is_iri = body.quad.object.satisfies(|term| term.is_literal()).is_false();
    let object = joins::naming(&body, &pointers, &body.quad.object).filter(|_| is_iri && !value_columns.is_empty());
    // A constant subject owns the row that holds its value.
    let start = Naming { scan: value_columns.first().map_or(0, |column| column.scan), ..Naming::default() };
    let unjoined = ScanRole {
        role: Role::Evidence,
        reason: "no equality joins it to the subject",
        from: None,
        is_pointed_at: false,
        is_undecided: false,
        is_unsure: false,
        may_be_lent: false,
    };
    let outline = Outline {
        rule: rule.clone(),
        form: form_of(&body.quad.subject),
        subject: joins::naming(&body, &pointers, &body.quad.subject).unwrap_or(start),
        roles: vec![unjoined; body.scans.len()],
        value: Value::OutOfReach,
        is_inherited: false,
        names_object_row: false,
        object,
        pointers,
        value_columns,
        qualifiers,
        body,
    };
    let mut walk = Walk { knowledge, outline };
    if !walk.outline.body.scans.is_empty() {
        walk.connect();
        walk.assign();
        walk.outline.value = walk.value();
        walk.outline.names_object_row = walk.names_object_row();
    }
    walk.outline
}

impl Walk<'_> {
    fn table(&self, scan: usize) -> &Table {
        self.outline.body.table(scan)
    }

    /// Notes for each scan the one that it is reached from. Joins that lead to a key come first.
    fn connect(&mut self) {
        let mut reached = vec![self.outline.subject.scan];
        while let Some((from, pointer)) = self.next_by_key(&reached).or_else(|| self.next_by_other_join(&reached)) {
            let scan = if pointer.child == from { pointer.parent } else { pointer.child };
            self.outline.roles[scan].from = Some(from);
            self.outline.roles[scan].is_pointed_at = pointer.parent == scan;
            if !self.outline.pointers.contains(&pointer) {
                self.outline.pointers.push(pointer);
            }
            reached.push(scan);
        }
    }

    /// The next join on a key that leads to a new scan, with the reached scan that it starts from. A row that two scans
    /// point at, such as a tenant, connects them only if nothing else does.
    fn next_by_key(&self, reached: &[usize]) -> Option<(usize, Pointer)> {
        let mut ways = Vec::new();
        for pointer in &self.outline.pointers {
            let (from, is_last_resort) = match (reached.contains(&pointer.child), reached.contains(&pointer.parent)) {
                (true, false) => (pointer.child, false),
                (false, true) => (pointer.parent, self.outline.roles[pointer.parent].is_pointed_at),
                _ => continue,
            };
            let rank = (is_last_resort, reached.iter().position(|scan| *scan == from));
            ways.push((rank, from, pointer));
        }
        ways.into_iter().min_by_key(|(rank, ..)| *rank).map(|(_, from, pointer)| (from, pointer.clone()))
    }

    /// The same for joins on no key. A scan that is joined to the columns of the subject's IRI is taken for a child,
    /// and any other for a parent.
    fn next_by_other_join(&self, reached: &[usize]) -> Option<(usize, Pointer)> {
        let body = &self.outline.body;
        let subject = &self.outline.subject;
        let others = (0..body.scans.len()).filter(|scan| !reached.contains(scan));
        reached.iter().copied().cartesian_product(others).find_map(|(from, scan)| {
            let columns = body.join_between(from, scan);
            let is_child = from == subject.scan && columns.iter().all(|(column, _)| subject.columns.contains(column));
            let (child, parent) = if is_child { (scan, from) } else { (from, scan) };
            (!columns.is_empty()).then(|| (from, Pointer { child, parent, columns: body.join_between(child, parent) }))
        })
    }

    /// Gives roles outwards from the subject, since each depends on the role of the scan before it.
    fn assign(&mut self) {
        let start = self.outline.subject.scan;
        let joined = (0..self.outline.roles.len()).filter(|scan| self.outline.lies_beyond(*scan, start));
        let depth = |scan: &usize| std::iter::successors(Some(*scan), |step| self.outline.roles[*step].from).count();
        for scan in joined.sorted_by_key(depth) {
            let role = &self.outline.roles[scan];
            let verdict = match role.from {
                None => self.of_start(scan),
                Some(_) if self.outline.subject.parents.contains(&scan) => {
                    (Role::Reference, "it only gives the subject's IRI a column")
                }
                Some(from) if role.is_pointed_at => self.of_parent(scan, from),
                Some(from) => self.of_child(scan, from),
            };
            let verdict = self.referrer_if_lent(scan, verdict);
            (self.outline.roles[scan].role, self.outline.roles[scan].reason) = verdict;
        }
    }

    /// Notes whether a scan may be lent, as in `badge(serial UNIQUE, person_id NULL)`. If the data has shown that it
    /// is, it becomes a referrer. Otherwise `verdict` stands.
    fn referrer_if_lent(&mut self, scan: usize, verdict: Verdict) -> Verdict {
        let table = self.table(scan);
        let owner = self.outline.owner_columns(scan);
        let values = names_in(scan, &self.outline.value_columns);
        let is_optional = !owner.is_empty() && table.columns_named(&owner).all(|column| !table.requires(column));
        let points = self.outline.roles[scan].from.is_some()
            || self
                .outline
                .form
                .as_ref()
                .is_some_and(|form| self.knowledge.resources.points_elsewhere(table, &owner, form));
        let may_be_lent = matches!(verdict.0, Role::Own | Role::Part)
            && is_optional
            && points
            && !self.outline.roles[scan].is_pointed_at
            && self.declared(scan).is_none()
            && table.key_within(|name| values.contains(name)).is_some();
        let is_lent = may_be_lent && self.knowledge.readings.lent.contains(&table.name);
        self.outline.roles[scan].may_be_lent = may_be_lent;
        if is_lent {
            (Role::Referrer, "some of its rows have no subject, so they come and go by themselves")
        } else {
            verdict
        }
    }

    fn names_object_row(&self) -> bool {
        let Some((naming, form)) = self.outline.object.as_ref().zip(self.object_form()) else { return false };
        self.is_object(naming.scan)
            || !self.knowledge.resources.points_elsewhere(self.table(naming.scan), &naming.columns, &form)
    }

    fn declared(&self, scan: usize) -> Option<Verdict> {
        let role = match self.knowledge.declarations.role(self.table(scan))? {
            DeclaredRole::Part => Role::Part,
            DeclaredRole::Link => Role::Link,
            DeclaredRole::Reference => Role::Reference,
            DeclaredRole::Evidence => Role::Evidence,
            DeclaredRole::ReadOnly => return None,
        };
        Some((role, "the mapping declares it so"))
    }

    fn object_form(&self) -> Option<Form> {
        form_of(&self.outline.body.quad.object)
    }

    /// Whether the object's IRI is the name of this scan's row.
    fn is_object(&self, scan: usize) -> bool {
        let body = &self.outline.body;
        let resources = self.knowledge.resources;
        let Some((naming, form)) = self.outline.object.as_ref().zip(self.object_form()) else { return false };
        let is_primary = |key: &Key| key.primary && key.columns.iter().all(|column| naming.columns.contains(column));
        let has_key = self.table(scan).keys.iter().any(is_primary);
        let is_named = resources.names(body, naming, &form)
            || (has_key && !resources.points_elsewhere(self.table(scan), &naming.columns, &form));
        naming.scan == scan && is_named
    }

    /// Whether the value is in this scan or beyond it.
    fn leads_to_value(&self, scan: usize) -> bool {
        self.outline.value_columns.iter().any(|column| self.outline.lies_beyond(column.scan, scan))
    }

    /// For the scan that the subject's IRI is built from.
    fn of_start(&self, scan: usize) -> Verdict {
        let Outline { body, subject, form, .. } = &self.outline;
        let resources = self.knowledge.resources;
        let (table, Some(form)) = (self.table(scan), form.as_ref().filter(|_| !subject.columns.is_empty())) else {
            return self.of_dependent(scan);
        };
        let points = resources.points_elsewhere(table, &subject.columns, form);
        let is_primary = table.key_within(|name| subject.columns.contains(name)).is_some_and(|key| key.primary);
        if points && !is_primary && self.is_object(scan) {
            self.of_dependent(scan)
        } else if names_by_key(body, subject) {
            (Role::Own, "the subject's IRI gives its key")
        } else if resources.names(body, subject, form) {
            (Role::Own, "it gives the subject its class")
        } else if !points && resources.has_other(table, Some(form)) && self.holds_value(scan) && !self.is_object(scan) {
            (Role::Own, "its rows repeat what is said of the subject")
        } else {
            self.of_dependent(scan)
        }
    }

    fn holds_value(&self, scan: usize) -> bool {
        self.outline.value_columns.iter().any(|column| column.scan == scan)
    }

    /// For a scan that points at the one before it.
    fn of_child(&self, scan: usize, parent: usize) -> Verdict {
        let owner = self.outline.owner_columns(scan);
        let key = self.table(scan).key_within(|name| owner.contains(name));
        let is_apart =
            self.is_object(scan) || self.knowledge.resources.has_other(self.table(scan), self.outline.form.as_ref());
        match self.outline.role(parent) {
            Role::Reference => (Role::Reference, "it lies behind a reference"),
            Role::Evidence | Role::Referrer => (Role::Evidence, "it belongs to another resource"),
            Role::Own if key.is_some_and(|key| key.primary || !is_apart) && !self.is_object(scan) => self
                .declared(scan)
                .filter(|(role, _)| !role.is_written())
                .unwrap_or((Role::Own, "it shares the subject's key")),
            _ => self.of_dependent(scan),
        }
    }

    /// For a scan that holds the key of the subject, or of one of its parts.
    fn of_dependent(&self, scan: usize) -> Verdict {
        let table = self.table(scan);
        let owner = self.outline.owner_columns(scan);
        let is_resource = self.knowledge.resources.has_rows_of(&self.outline.body.scans[scan]);
        if let Some(declared) = self.declared(scan) {
            return declared;
        }
        if self.is_object(scan) {
            let is_required = !owner.is_empty() && table.columns_named(&owner).all(|column| table.requires(column));
            let is_blank = self.outline.body.quad.object.satisfies(|term| term.has_tag(BLANK)).is_true();
            return if is_required && (is_blank || !is_resource) {
                (Role::Part, "it is no resource, and has a required key to the subject")
            } else {
                (Role::Referrer, "it is the object's own row, and holds the key to the subject")
            };
        }
        if !self.leads_to_value(scan) {
            return self.of_tested(scan, is_resource);
        }
        let is_link = (!self.holds_value(scan) && self.leads_to_parent(scan)) || self.holds_foreign_key(scan);
        let given = [owner, self.columns_toward_value(scan)].concat();
        match (is_resource, is_link) {
            (true, true) if key_covered(&self.outline.body, scan, &given).is_none() => {
                (Role::Evidence, "it is a resource of its own, between the subject and the value")
            }
            (_, true) => (Role::Link, "it joins the subject to another row"),
            (true, false) if self.holds_value(scan) => {
                (Role::Referrer, "it is a resource of its own that holds the key to the subject")
            }
            (true, false) => (Role::Evidence, "it is a resource of its own, between the subject and the value"),
            (false, false) => (Role::Part, "it is no resource, and holds the key to the subject"),
        }
    }

    /// The pointers from a scan to parents that lie further from the subject.
    fn onward_pointers(&self, scan: usize) -> impl Iterator<Item = &Pointer> {
        self.outline
            .pointers
            .iter()
            .filter(move |pointer| pointer.child == scan && self.outline.roles[pointer.parent].from == Some(scan))
    }

    fn leads_to_parent(&self, scan: usize) -> bool {
        self.onward_pointers(scan).any(|pointer| self.leads_to_value(pointer.parent))
    }

    fn columns_toward_value(&self, scan: usize) -> Vec<Name> {
        let pointers = self.onward_pointers(scan).filter(|pointer| self.leads_to_value(pointer.parent));
        names_in(scan, &self.outline.value_columns)
            .into_iter()
            .chain(pointers.flat_map(Pointer::child_columns))
            .collect()
    }

    /// Whether the value is the key of another row. The text column of a key-value table does not count just because
    /// the rule builds a resource's IRI from it.
    fn holds_foreign_key(&self, scan: usize) -> bool {
        let scanned = &self.outline.body.scans[scan];
        let columns = names_in(scan, &self.outline.value_columns);
        let is_declared =
            scanned.table.foreign_keys.iter().any(|key| columns.iter().any(|name| key.columns.contains(name)));
        let is_joined = self
            .onward_pointers(scan)
            .any(|pointer| pointer.child_columns().iter().any(|column| columns.contains(column)));
        let names_resource = self.outline.object.is_some()
            && self.object_form().is_some_and(|form| self.knowledge.resources.has_form(&form));
        let is_free_text =
            scanned.table.columns_named(&columns).all(|column| column.ty == Type::Text) && !scanned.fixed.is_empty();
        !columns.is_empty() && (is_declared || is_joined || (names_resource && !is_free_text))
    }

    /// For a dependent scan that gives no value, so that the rule only asks whether such a row exists.
    fn of_tested(&self, scan: usize, is_resource: bool) -> Verdict {
        let body = &self.outline.body;
        let scanned = &self.outline.body.scans[scan];
        let picks_row = |pointer: &&Pointer| !body.scans[pointer.parent].fixed.is_empty();
        let picked = self.onward_pointers(scan).filter(picks_row).flat_map(Pointer::child_columns).collect_vec();
        let is_foreign_key = |name: &Name| scanned.table.foreign_keys.iter().any(|key| key.columns.contains(name));
        let owner = self.outline.owner_columns(scan);
        let is_in_key = |name: &Name| scanned.table.keys.iter().any(|key| key.columns.contains(name));
        let says_more = |name: &Name| !is_in_key(name) && !scanned.fixed.contains_key(name) && !owner.contains(name);
        let is_stamp = |name: &Name| {
            self.knowledge.declarations.of(&scanned.table).is_some_and(|declaration| declaration.on_insert.has(name))
        };
        let has_other_data = || {
            let mut names = scanned.table.columns.iter().map(|column| &column.name);
            names.any(|name| says_more(name) && !picked.contains(name) && !is_stamp(name))
        };
        let key = key_covered(body, scan, &owner);
        if is_resource {
            (Role::Evidence, "the rule only tests it, and it is a resource of its own")
        } else if !picked.is_empty() && key_covered(body, scan, &[&owner[..], &picked].concat()).is_some() {
            (Role::Link, "it joins the subject to another row")
        } else if key.is_none() && has_other_data() {
            (Role::Evidence, "the rule only tests it, and it says more than the rule")
        } else if !picked.is_empty() || scanned.fixed.keys().any(is_foreign_key) {
            (Role::Link, "it joins the subject to another row")
        } else {
            (Role::Part, "it is no resource, and holds the key to the subject")
        }
    }

    /// For a scan that the one before it points at.
    fn of_parent(&mut self, scan: usize, child: usize) -> Verdict {
        let table = self.table(scan);
        let from = self.table(child);
        let columns = self.outline.pointer_to(scan).map(Pointer::child_columns).unwrap_or_default();
        let key = from.key_within(|name| columns.contains(name));
        let is_named = self.outline.object.as_ref().is_some_and(|object| object.scan == scan);
        let is_pointed_back = table.foreign_keys.iter().any(|back| {
            back.parent == from.name && table.columns_named(&back.columns).all(|column| table.requires(column))
        });
        match self.outline.role(child) {
            Role::Own | Role::Part => {}
            Role::Link => return (Role::Reference, "it lies behind a link"),
            _ => return (Role::Reference, "it lies behind a row that is not the subject's"),
        }
        if let Some(declared) = self.declared(scan).filter(|(role, _)| *role != Role::Link) {
            declared
        } else if self.outline.role(child) == Role::Own && key.is_some_and(|key| key.primary) && !is_named {
            (Role::Own, "it shares the subject's key")
        } else if self.knowledge.resources.has(table) || is_named {
            (Role::Reference, "it is a resource of its own")
        } else if !self.leads_to_value(scan) {
            (Role::Reference, "the rule only looks at it")
        } else if key.is_some() {
            (Role::Part, "a unique foreign key leads to it")
        } else if is_pointed_back {
            (Role::Part, "it has a required key to the subject's row")
        } else if may_hold_parts(table) {
            self.of_undecided(scan)
        } else {
            (Role::Reference, "others may point at it too")
        }
    }

    /// For a parent that could be a part or a reference, like the row behind `shop.address_id`.
    fn of_undecided(&mut self, scan: usize) -> Verdict {
        let reading = self.knowledge.readings.of_table(self.table(scan));
        // If the value lies beyond this row, a subject that is the row's only user may still change where it points.
        let is_passed_through = !self.holds_value(scan);
        let role = &mut self.outline.roles[scan];
        role.is_undecided = true;
        role.is_unsure = reading != Reading::Part;
        match reading {
            Reading::Part => (Role::Part, "many of its rows are referred to, and none is shared"),
            Reading::Reference if !is_passed_through => (Role::Reference, "some of its rows are shared"),
            Reading::Reference => {
                (Role::Part, "some of its rows are shared, and only the others' onward links can change")
            }
            Reading::Unsure => {
                (Role::Part, "the schema leaves open whether it is a part or a reference, so the data decides")
            }
        }
    }
}

/// Whether a table has a single key, which is one integer or UUID column, and at least two more columns. An address (a
/// part) looks like this, but so does a brand (a reference).
fn may_hold_parts(table: &Table) -> bool {
    let is_hidden = |key: &&Key| table.row_id.iter().any(|column| key.columns.contains(&column.name));
    let Ok(key) = table.keys.iter().filter(|key| !is_hidden(key)).exactly_one() else { return false };
    let Ok(column) = table.columns_named(&key.columns).exactly_one() else { return false };
    matches!(column.ty, Type::Integer | Type::Uuid) && table.columns.len() > 2
}
