//! A rule's plan to insert: which rows are looked up in which order, and what each written row is found by and given.

use super::assign::Knowledge;
use super::body::{ScanColumn, names_in};
use super::joins::{Pointer, key_covered};
use super::neighbours::{Neighbours, gives_own_rows_only};
use super::outline::{Outline, Role, Value};
use crate::catalog::{Name, Type};
use crate::mapping::DeclaredRole;
use crate::sql::Expr;
use itertools::Itertools;

/// How a rule's triple is inserted: the lookups in their order, then the rows to find or create.
#[derive(Debug, Default)]
pub struct Insertion {
    pub lookups: Vec<Lookup>,
    pub targets: Vec<Target>,
    /// The scans whose row can be found from the rule's terms and constants.
    pub findable: Vec<usize>,
}

/// A way to learn columns that no term gives.
#[derive(Debug, Clone, PartialEq)]
pub enum Lookup {
    /// Read `wanted` from the row of `scan` that has the known values in the columns `by`.
    Find { scan: usize, by: Vec<Name>, wanted: Vec<Name> },
    /// Take the key of the part that a row points at, or a new key if it points at none.
    Follow(Pointer),
}

impl Lookup {
    /// The scan whose rows it reads.
    pub fn scan(&self) -> usize {
        match self {
            Self::Find { scan, .. } => *scan,
            Self::Follow(pointer) => pointer.child,
        }
    }
}

/// A row that an insert needs.
#[derive(Debug, Clone)]
pub struct Target {
    pub scan: usize,
    /// The columns by which it is found, or else created.
    pub address: Vec<Name>,
    /// If the address is not a key, the further conditions that a row must meet.
    pub scope: Vec<Expr>,
    /// The columns that are set.
    pub values: Vec<Name>,
    /// The columns that a new row is given, and that a stored one must have already.
    pub conditions: Vec<Name>,
    pub creation: Creation,
}

/// Whether a target's row is created if none is found.
#[derive(Debug, Clone, PartialEq)]
pub enum Creation {
    Always,
    /// Unless a row at the address meets these wider conditions. The resource then has a row and must not get a second.
    UnlessNamed(Vec<Expr>),
    /// Only a triple about the row's own resource creates it.
    Never,
}

impl Insertion {
    pub fn target(&self, scan: usize) -> Option<&Target> {
        self.targets.iter().find(|target| target.scan == scan)
    }
}

struct Planner<'a> {
    outline: &'a Outline,
    neighbours: &'a Neighbours,
    knowledge: Knowledge<'a>,
    /// The columns whose values are known by now.
    known: Vec<ScanColumn>,
    insertion: Insertion,
    /// The scans whose lookups are planned or being planned.
    visited: Vec<usize>,
}

pub fn plan(outline: &Outline, neighbours: &Neighbours, knowledge: Knowledge<'_>) -> Insertion {
    let body = &outline.body;
    let fixed = body
        .scans
        .iter()
        .enumerate()
        .flat_map(|(at, scan)| scan.fixed.keys().map(move |name| ScanColumn::new(at, name)));
    let given = body.quad.terms().into_iter().filter_map(|term| body.columns_of(term)).flatten().chain(fixed);
    let known = body.with_equals(&given.collect_vec());
    let mut planner =
        Planner { outline, neighbours, knowledge, known, insertion: Insertion::default(), visited: Vec::new() };
    planner.mark_findable();
    let written = (0..body.scans.len()).filter(|scan| outline.role(*scan).is_written());
    let written = written.sorted_by_key(|scan| outline.way_to(*scan).len()).collect_vec();
    for scan in &written {
        planner.resolve(*scan);
    }
    let created = outline.scans_with(Role::Reference).filter_map(|scan| planner.created_reference(scan));
    let targets = written.into_iter().filter_map(|scan| planner.target(scan)).chain(created).collect();
    Insertion { targets, ..planner.insertion }
}

impl<'a> Planner<'a> {
    fn known_in(&self, scan: usize) -> Vec<Name> {
        names_in(scan, &self.known)
    }

    fn learn(&mut self, scan: usize, names: &[Name]) {
        self.known.extend(names.iter().map(|name| ScanColumn::new(scan, name)));
        self.known = self.outline.body.with_equals(&self.known);
    }

    fn pointers_from(&self, scan: usize) -> impl Iterator<Item = &'a Pointer> + use<'a> {
        self.outline.pointers.iter().filter(move |pointer| pointer.child == scan)
    }

    /// Repeats until nothing changes, since a findable parent can make its child findable.
    fn mark_findable(&mut self) {
        let all = 0..self.outline.roles.len();
        while let Some(next) =
            all.clone().find(|scan| !self.insertion.findable.contains(scan) && self.is_findable(*scan))
        {
            self.insertion.findable.push(next);
        }
    }

    fn is_findable(&self, scan: usize) -> bool {
        let outline = self.outline;
        let scanned = &self.outline.body.scans[scan];
        if outline.role(scan) != Role::Reference {
            return outline.role(scan).is_written();
        }
        let to_found = self.pointers_from(scan).filter(|pointer| self.insertion.findable.contains(&pointer.parent));
        let mut known = self.known_in(scan);
        known.extend(to_found.flat_map(Pointer::child_columns));
        known.extend(self.lasting_joins(scan).into_iter().map(|(_, theirs)| theirs));
        if scanned.table.key_within(|name| known.contains(name)).is_some() {
            return true;
        }
        let pointing = self.pointers_from(scan).flat_map(Pointer::child_columns).collect_vec();
        let shown = names_in(scan, &outline.body.read_by(&outline.body.quad.terms()));
        let values = names_in(scan, &outline.value_columns);
        if !outline.names_object_row && !values.is_empty() {
            return self.neighbours.identifying_columns(outline, scan, &known).iter().any(|name| values.contains(name));
        }
        // A constant such as `name = 'Norway'` is taken to pick one row. A flag such as `active = 'Y'` matches many.
        let is_name =
            |(name, value): (&Name, &Expr)| self.knowledge.readings.opposite(&scanned.table, name, value).is_none();
        let leads_to_value = outline.value_columns.iter().any(|column| outline.lies_beyond(column.scan, scan));
        let is_known_by_link = leads_to_value
            && pointing.iter().any(|name| known.contains(name))
            && self.neighbours.shows_only_value(outline, scan);
        is_known_by_link
            || shown.iter().any(|name| !pointing.contains(name))
            || (!leads_to_value && scanned.fixed.iter().any(is_name))
    }

    /// The joins from the subject's own rows to a reference, on columns that stay when the link changes, such as a tenant.
    /// Each is the own row's column with the reference's.
    fn lasting_joins(&self, scan: usize) -> Vec<(ScanColumn, Name)> {
        let outline = self.outline;
        let Value::Seen { scan: holder, columns: moving, reference } = &outline.value else { return Vec::new() };
        let mut joins = Vec::new();
        for own_scan in outline.scans_with(Role::Own) {
            for (ours, theirs) in outline.body.join_between(own_scan, scan) {
                let is_moving = own_scan == *holder && moving.contains(&ours);
                if outline.lies_beyond(scan, *reference) && !is_moving {
                    joins.push((ScanColumn { scan: own_scan, name: ours }, theirs));
                }
            }
        }
        joins
    }

    /// Plans the lookups for the columns by which a scan points at others. Those that name its row come first.
    fn resolve(&mut self, scan: usize) {
        if self.visited.contains(&scan) {
            return;
        }
        self.visited.push(scan);
        let outline = self.outline;
        let is_later = |pointer: &&Pointer| {
            outline.roles[pointer.parent].from == Some(scan) && !outline.subject.parents.contains(&pointer.parent)
        };
        for pointer in self.pointers_from(scan).sorted_by_key(is_later) {
            let parent = pointer.parent;
            if pointer.parent_columns().iter().all(|name| self.known_in(parent).contains(name)) {
                continue;
            }
            if outline.role(parent).is_written() && outline.roles[parent].from == Some(scan) {
                let pointed_back_at = outline.key_back(parent).into_iter().map(|(_, theirs)| theirs);
                self.find(scan, pointed_back_at.collect());
                self.insertion.lookups.push(Lookup::Follow(pointer.clone()));
                self.learn(parent, &pointer.parent_columns());
            } else if self.insertion.findable.contains(&parent) {
                self.resolve(parent);
                for (ours, _) in self.lasting_joins(parent) {
                    self.find(ours.scan, vec![ours.name]);
                }
                self.find(parent, pointer.parent_columns());
            }
        }
    }

    /// Adds a lookup for those of `wanted` that are not known yet, if there is anything to find the row by.
    fn find(&mut self, scan: usize, mut wanted: Vec<Name>) {
        let known = self.known_in(scan);
        wanted.retain(|name| !known.contains(name));
        let by = match self.target(scan) {
            Some(target) => target.address,
            None => self
                .outline
                .body
                .table(scan)
                .key_within(|name| known.contains(name))
                .map_or(known, |key| key.columns.clone()),
        };
        if !wanted.is_empty() && !by.is_empty() {
            self.learn(scan, &wanted);
            self.insertion.lookups.push(Lookup::Find { scan, by, wanted });
        }
    }

    /// The target for a reference whose table is declared with `create: true`.
    fn created_reference(&self, scan: usize) -> Option<Target> {
        let outline = self.outline;
        let table = self.outline.body.table(scan);
        if !self.knowledge.declarations.of(table)?.create || !self.insertion.findable.contains(&scan) {
            return None;
        }
        let looked_up = self.insertion.lookups.iter().find_map(|lookup| match lookup {
            Lookup::Find { scan: found, by, wanted } if *found == scan => Some((by.clone(), wanted.clone())),
            _ => None,
        });
        let (address, wanted) = looked_up.unwrap_or_else(|| (self.known_in(scan), Vec::new()));
        let conditions =
            self.known_in(scan).into_iter().filter(|name| !address.contains(name) && !wanted.contains(name));
        let scope = self.scope(scan, &address, &outline.body.scans[scan].conditions);
        Some(Target {
            scan,
            conditions: conditions.collect(),
            address,
            scope,
            values: Vec::new(),
            creation: Creation::Always,
        })
    }

    /// The conditions that an address leaves to be tested. A key leaves none.
    fn scope(&self, scan: usize, address: &[Name], conditions: &[Expr]) -> Vec<Expr> {
        if self.outline.body.table(scan).key_within(|name| address.contains(name)).is_some() {
            return Vec::new();
        }
        conditions.iter().filter(|condition| !reads_only(condition, address)).cloned().collect()
    }

    fn target(&self, scan: usize) -> Option<Target> {
        let outline = self.outline;
        let table = self.outline.body.table(scan);
        let is_read_only = self.knowledge.declarations.role(table) == Some(DeclaredRole::ReadOnly);
        if !outline.role(scan).is_written() || !table.writable || is_read_only {
            return None;
        }
        let is_named_object = matches!(outline.value, Value::Owner { scan: own, .. } if own == scan);
        let target = if outline.role(scan) == Role::Own || is_named_object {
            self.of_resource(scan)
        } else {
            self.of_dependent(scan)
        };
        Some(target).filter(|target| !target.address.is_empty())
    }

    /// The known columns of a scan that a term gives or that point at another row, and not those that others point at.
    fn given(&self, scan: usize) -> Vec<Name> {
        let body = &self.outline.body;
        let terms = body.quad.terms().into_iter().filter_map(|term| body.columns_of(term)).concat();
        let pointing = self.pointers_from(scan).flat_map(Pointer::child_columns);
        let fixed = body.scans[scan].fixed.keys().cloned();
        let all = names_in(scan, &body.with_equals(&terms))
            .into_iter()
            .chain(pointing)
            .chain(self.outline.owner_columns(scan));
        let known = self.known_in(scan);
        all.chain(fixed).unique().filter(|name| known.contains(name)).collect()
    }

    fn value_columns(&self, scan: usize) -> Vec<Name> {
        self.outline.value.columns_in(scan).unwrap_or_default().to_vec()
    }

    /// The row of the subject, or of an object that is a referrer.
    fn of_resource(&self, scan: usize) -> Target {
        let outline = self.outline;
        let scanned = &self.outline.body.scans[scan];
        let given = self.given(scan);
        let value = self.value_columns(scan);
        let mut names = match &outline.object {
            Some(object) if outline.role(scan) == Role::Referrer => object.columns.clone(),
            None if outline.role(scan) == Role::Referrer => names_in(scan, &outline.value_columns),
            _ => outline.owner_columns(scan),
        };
        names.retain(|name| given.contains(name) && !value.contains(name));
        let set = self.settable_constants(scan);
        let named_by = [names.clone(), names_in(scan, &outline.qualifiers)].concat();
        let key = key_covered(&outline.body, scan, &names).or_else(|| key_covered(&outline.body, scan, &named_by));
        // Where the IRI is no key, the conditions of its widest class say which rows it can mean.
        let has_wider = outline.role(scan) == Role::Own && self.neighbours.has_wider_class(outline);
        let narrow =
            if has_wider { self.neighbours.specific_conditions(outline, scan, Outline::is_class) } else { Vec::new() };
        let wide = scanned.conditions.iter().filter(|condition| !narrow.contains(condition)).cloned().collect_vec();
        let kind = scanned.fixed.keys().filter(|name| is_tested_alone(name, &wide));
        let kind = kind.filter(|name| outline.role(scan) == Role::Own || !set.contains(name));
        let address =
            key.map_or_else(|| names.iter().chain(kind).unique().cloned().collect(), |key| key.columns.clone());
        let is_condition = |name: &Name| {
            if scanned.fixed.contains_key(name) && !value.contains(name) {
                !set.contains(name)
            } else {
                self.is_kept_part_of_link(scan, name)
            }
        };
        let (conditions, values) = given.iter().filter(|name| !address.contains(name)).cloned().partition(is_condition);
        let unset = scanned.conditions.iter().filter(|test| !reads_only(test, &set)).cloned().collect_vec();
        let scope = self.scope(scan, &address, &unset);
        let wide = self.scope(scan, &address, &wide);
        let creation = match outline.role(scan) {
            Role::Referrer if self.knowledge.resources.has_class(&scanned.table) => Creation::Never,
            Role::Own if scope.len() > wide.len() => Creation::UnlessNamed(wide),
            _ => Creation::Always,
        };
        Target { scan, address, scope, values, conditions, creation }
    }

    /// Whether a column belongs to the foreign key to the reference but does not change with the link, like a tenant.
    fn is_kept_part_of_link(&self, scan: usize, name: &Name) -> bool {
        let Value::Seen { scan: holder, columns, reference } = &self.outline.value else { return false };
        let is_in_link =
            self.outline.pointer_to(*reference).is_some_and(|pointer| pointer.child_columns().contains(name));
        *holder == scan && is_in_link && !columns.contains(name)
    }

    /// The fixed columns of a resource's row that the triple may set. A stored row must already have the other
    /// constants, so that an insert does not reveal a row which the mapping hides.
    fn settable_constants(&self, scan: usize) -> Vec<Name> {
        let outline = self.outline;
        let scanned = &self.outline.body.scans[scan];
        let fixed_by =
            |tests: Vec<Expr>| scanned.fixed.keys().filter(|name| is_tested_alone(name, &tests)).cloned().collect();
        match &outline.value {
            Value::Nothing if outline.body.quad.object.is_constant() && gives_own_rows_only(outline) => {
                let mut set: Vec<Name> = fixed_by(self.neighbours.specific_conditions(outline, scan, |_| true));
                let is_flag =
                    |name| self.knowledge.readings.opposite(&scanned.table, name, &scanned.fixed[name]).is_some();
                let tenants = scanned.fixed.keys().filter(|name| self.neighbours.is_tenant(outline, scan, name));
                let tenants = tenants.filter(|name| !is_flag(name)).collect_vec();
                set.retain(|name| !tenants.contains(&name));
                set
            }
            _ => scanned
                .fixed
                .keys()
                .filter(|name| belongs_to_value(outline, scan, name, self.neighbours))
                .cloned()
                .collect(),
        }
    }

    /// A part, a link, or the rows of a referrer that the object does not name.
    fn of_dependent(&self, scan: usize) -> Target {
        let outline = self.outline;
        let scanned = &self.outline.body.scans[scan];
        let given = self.given(scan);
        let value = self.value_columns(scan);
        let narrowing = self.neighbours.narrowing_conditions(outline, scan);
        let is_shown_elsewhere = |name: &Name| {
            let shows_it = |(other, at): (&Outline, usize)| match &other.value {
                Value::Cells { scan, columns } => *scan == at && columns.contains(name),
                _ => false,
            };
            outline.value == Value::Nothing && self.neighbours.alike(outline, scan).any(shows_it)
        };
        let is_set = |name: &&Name| is_tested_alone(name, &narrowing) || is_shown_elsewhere(name);
        let is_referrer = outline.role(scan) == Role::Referrer;
        let set = scanned.fixed.keys().filter(|name| !is_referrer && is_set(name)).cloned().collect_vec();
        let without_value = given.iter().filter(|name| !value.contains(name)).cloned().collect_vec();
        let key = scanned.table.key_within(|name| without_value.contains(name));
        let key = key.or_else(|| scanned.table.key_within(|name| given.contains(name)).filter(|_| !is_referrer));
        let keyless_address = if is_referrer { &without_value } else { &given };
        let address = key.map_or_else(
            || keyless_address.iter().filter(|name| !set.contains(name)).cloned().collect(),
            |key| key.columns.clone(),
        );
        let unset = scanned.conditions.iter().filter(|test| !reads_only(test, &set)).cloned().collect_vec();
        Target {
            scan,
            scope: self.scope(scan, &address, &unset),
            values: given.iter().filter(|name| !address.contains(name)).cloned().collect(),
            conditions: Vec::new(),
            creation: if is_referrer { Creation::Never } else { Creation::Always },
            address,
        }
    }
}

/// Whether one of the conditions reads no column but this one.
fn is_tested_alone(name: &Name, conditions: &[Expr]) -> bool {
    conditions.iter().any(|test| reads_only(test, std::slice::from_ref(name)))
}

pub fn reads_only(condition: &Expr, names: &[Name]) -> bool {
    !condition.has_subquery() && condition.columns().iter().all(|(_, name)| names.contains(name))
}

/// Whether a fixed column is written along with the value, like `owner_type` in the polymorphic link `(owner_type,
/// owner_id)`. Only rules that read the value's columns may fix it.
pub fn belongs_to_value(outline: &Outline, scan: usize, name: &Name, neighbours: &Neighbours) -> bool {
    let Some((holder, columns)) = outline.value.holder() else { return false };
    let scanned = &outline.body.scans[scan];
    let testers = neighbours
        .reading(&scanned.table)
        .filter(|(other, at)| other.body.scans[*at].fixed.contains_key(name))
        .collect_vec();
    let is_about_value =
        |(other, at): &(&Outline, usize)| columns.iter().all(|column| other.body.scans[*at].used.contains(column));
    let has_rival = testers.iter().any(|(other, at)| other.body.scans[*at].fixed.get(name) != scanned.fixed.get(name));
    let has_foreign_key =
        scanned.table.foreign_keys.iter().any(|key| key.columns.iter().any(|column| columns.contains(column)));
    let is_type = outline.object.is_some() && !has_foreign_key && scanned.table.type_of(name) == Type::Text;
    let narrows = is_tested_alone(name, &neighbours.narrowing_conditions(outline, scan));
    holder == scan && testers.iter().all(is_about_value) && (has_rival || is_type || narrows)
}
