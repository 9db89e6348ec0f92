//! The plans of all rules of a mapping, under one set of readings.

use super::assign::{self, Knowledge};
use super::body::Body;
use super::joins::{self, Pointer};
use super::neighbours::Neighbours;
use super::outline::{Outline, Role};
use super::plan::{Claim, Plan};
use super::readings::Readings;
use super::removal::Action;
use super::resources::Resources;
use crate::atom::Atom;
use crate::catalog::{Catalog, Name, Table};
use crate::mapping::{DeclaredRole, Layer, Mapping, Rule};
use crate::sql::{Alias, Expr, Values};
use crate::term::SqlQuad;
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

/// A rule on a table with more heirs than this is written through that table alone.
const MOST_HEIRS: usize = 32;

/// Every rule's plan, and the questions that take several plans to answer.
pub struct Plans {
    pub mapping: Mapping,
    pub catalog: Arc<Catalog>,
    pub all: Vec<Arc<Plan>>,
    pub(super) neighbours: Neighbours,
    resources: Resources,
    has_inheritance: bool,
    /// The ids of each rule's plans, keyed by the rule's memory address. Table inheritance gives a rule several.
    by_rule: HashMap<usize, Vec<usize>>,
}

/// Columns of a table that hold the key of another table's row.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Incoming {
    pub table: Arc<Table>,
    /// Each column of `table`, with the column that it points at.
    pub columns: Vec<(Name, Name)>,
    /// The constants that complete the parent's key, such as `kind = 'colour'` for a table keyed by `(kind, code)`.
    kind: Vec<(Name, Expr)>,
}

impl Incoming {
    /// The condition that the row `row` of `self.table` points at the row `parent` of `table`.
    pub fn points_at(&self, row: Alias, table: &Table, parent: Alias) -> Expr {
        let is_equal = |(own, theirs): &(Name, Name)| {
            Some(self.table.column(own)?.read(row).eq(table.column(theirs)?.read(parent)))
        };
        Expr::all(self.columns.iter().filter_map(is_equal))
            .and(table.is_at(parent, &self.kind.iter().cloned().collect()))
    }
}

impl Plans {
    pub fn new(mapping: &Mapping, catalog: &Arc<Catalog>, readings: Readings) -> Self {
        let mut bodies = bodies(mapping, catalog);
        super::members::add_as_columns(&mut bodies.iter_mut().map(|analysed| &mut analysed.body).collect_vec());
        let stated = bodies.iter().filter(|analysed| analysed.rule.layer != Layer::Substitute);
        let resources = Resources::of(stated.map(|analysed| (&analysed.body, &analysed.pointers[..])));
        let knowledge = Knowledge { resources: &resources, declarations: &mapping.declarations, readings: &readings };
        let outline = |analysed: Analysed<'_>| {
            Arc::new(Outline {
                is_inherited: analysed.is_inherited,
                ..assign::outline(analysed.rule, analysed.body, analysed.pointers, knowledge)
            })
        };
        let neighbours = Neighbours::new(bodies.into_iter().map(outline).collect());
        let all = (0..neighbours.all.len()).map(|id| Arc::new(Plan::new(id, &neighbours, knowledge))).collect_vec();
        let by_rule = all.iter().map(|plan| (Arc::as_ptr(&plan.rule).addr(), plan.id)).into_group_map();
        let has_inheritance = all.iter().any(|plan| plan.is_inherited);
        Self {
            mapping: mapping.clone(),
            catalog: catalog.clone(),
            all,
            neighbours,
            resources,
            has_inheritance,
            by_rule,
        }
    }

    pub fn of_rules<'a, 'r>(&'a self, rules: impl IntoIterator<Item = &'r Arc<Rule>>) -> Vec<&'a Arc<Plan>> {
        let ids = rules.into_iter().filter_map(|rule| self.by_rule.get(&Arc::as_ptr(rule).addr()));
        ids.flatten().map(|id| &self.all[*id]).collect()
    }

    /// The plans of a layer that could give a quad, in mapping order.
    pub fn giving(&self, quad: &SqlQuad, layer: Layer) -> Vec<&Arc<Plan>> {
        self.of_rules(self.mapping.rules_for(quad, layer))
    }

    /// The plans through which an atom could be inserted. The overlay's comes last.
    pub fn ways_for(&self, atom: &Atom) -> Vec<&Arc<Plan>> {
        self.of_rules(atom.ways(&self.mapping))
    }

    /// Each plan and scan that reads a table.
    pub fn readers<'a>(&'a self, table: &Table) -> impl Iterator<Item = (&'a Arc<Plan>, usize)> + use<'a> {
        self.neighbours.places(table).iter().map(|(id, scan)| (&self.all[*id], *scan))
    }

    /// The readers of a table whose role lets them write it.
    pub fn writers<'a>(&'a self, table: &Table) -> impl Iterator<Item = (&'a Arc<Plan>, usize)> + use<'a> {
        self.readers(table).filter(|(plan, scan)| plan.role(*scan).is_written())
    }

    pub fn holds_resources(&self, table: &Table) -> bool {
        self.resources.has(table)
    }

    /// The plans that show something of a scan's row through the same link as `plan` does, with their scan of it.
    pub fn through_same_link(&self, plan: &Plan, scan: usize) -> Vec<(&Arc<Plan>, usize)> {
        self.neighbours.through_same_link(plan, scan).into_iter().map(|(id, at)| (&self.all[id], at)).collect()
    }

    pub fn has_wider_class(&self, plan: &Plan) -> bool {
        self.neighbours.has_wider_class(plan)
    }

    /// What points at a table's rows: foreign keys, and the mapping's joins where there are none.
    pub fn incoming(&self, table: &Table) -> Vec<Incoming> {
        let declared =
            self.catalog.references_to(table).filter(|(child, _)| !child.is_partition).map(|(child, key)| Incoming {
                table: child.clone(),
                columns: key.columns.iter().cloned().zip(key.parent_columns.iter().cloned()).sorted().collect(),
                kind: Vec::new(),
            });
        let joined = self.readers(table).flat_map(|(plan, scan)| {
            let incoming = move |pointer: &Pointer| Incoming {
                table: plan.body.table(pointer.child).clone(),
                columns: pointer.columns.iter().cloned().sorted().collect(),
                kind: match table.key_within(|name| pointer.parent_columns().contains(name)) {
                    Some(_) => Vec::new(),
                    None => plan.body.scans[scan].fixed.clone().into_iter().collect(),
                },
            };
            plan.pointers.iter().filter(move |pointer| pointer.parent == scan).map(incoming)
        });
        declared.chain(joined).unique().collect()
    }

    /// The incoming keys through which several subjects could share a part. Keys from the part's own parts and links
    /// are left out.
    pub fn sharers(&self, table: &Table) -> Vec<Incoming> {
        let is_below = |(plan, scan): (&Arc<Plan>, usize)| {
            let role = &plan.roles[scan];
            !role.is_pointed_at
                && role.role != Role::Own
                && role.from.is_some_and(|from| plan.body.table(from).name == table.name)
        };
        self.incoming(table).into_iter().filter(|incoming| !self.writers(&incoming.table).any(is_below)).collect()
    }

    /// The mapped tables that a table inherits from.
    pub fn ancestors(&self, table: &Table) -> Vec<&Arc<Table>> {
        let is_parent =
            |candidate: &&Arc<Table>| candidate.heirs.contains(&table.name) && self.readers(candidate).next().is_some();
        if table.is_partition || !self.has_inheritance {
            Vec::new()
        } else {
            self.catalog.tables.iter().filter(is_parent).collect()
        }
    }

    pub fn can_change(&self, table: &Table) -> bool {
        table.writable && self.mapping.declarations.role(table) != Some(DeclaredRole::ReadOnly)
    }

    /// Whether the rows of a scan are also resources of another form than the plan's subjects.
    pub fn has_other_resources(&self, plan: &Plan, scan: usize) -> bool {
        let table = plan.body.table(scan);
        let owner = plan.owner_columns(scan);
        table.key_within(|name| owner.contains(name)).is_none() && self.resources.has_other(table, plan.form.as_ref())
    }

    /// Whether a class rests on a flag that all rules about its row test, so that nothing of the row shows without it.
    pub fn hides_resource(&self, plan: &Plan) -> bool {
        let Some(flag) = plan.action().and_then(Action::flag).filter(|_| plan.is_class()) else { return false };
        let value = plan.body.scans[plan.holder()].fixed.get(flag);
        let mut others =
            self.writers(plan.table()).filter(|(other, at)| other.form == plan.form && other.role(*at) == Role::Own);
        plan.role(plan.holder()) == Role::Own && others.all(|(other, at)| other.body.scans[at].fixed.get(flag) == value)
    }

    /// Whether another rule shows a different value of the holder's rows, such as the dose beside the drug.
    pub fn is_record(&self, plan: &Plan) -> bool {
        let columns = plan.own_columns();
        let fixed = &plan.body.scans[plan.holder()].fixed;
        self.writers(plan.table()).any(|(other, at)| {
            let is_alike = other.form == plan.form && other.holder() == at && other.body.scans[at].fixed == *fixed;
            is_alike
                && !other.is_class()
                && !other.rule.quad.object.is_constant()
                && other.own_columns().iter().all(|name| !columns.contains(name))
        })
    }

    /// Whether a plan's triple can be deleted without losing other data or emptying a resource's required column.
    pub fn can_spare(&self, plan: &Plan) -> bool {
        let Some(names) = plan.action().filter(|_| plan.is_plain).map(Action::columns) else { return false };
        let table = plan.table();
        let is_optional = table.columns_named(&names).all(|column| !table.requires(column));
        if names.is_empty() {
            plan.is_whole_row()
        } else {
            is_optional || !self.holds_resources(table) || plan.is_whole_row()
        }
    }

    /// Whether some plans have a value for every column that a new row of a table requires.
    pub fn can_fill(&self, table: &Table, named: &[&Arc<Plan>]) -> bool {
        let scans = || named.iter().flat_map(|plan| &plan.body.scans).filter(|scan| scan.table.name == table.name);
        table
            .needed()
            .all(|column| scans().any(|scan| scan.used.contains(&column.name)) || self.is_filled(table, &column.name))
    }

    /// Whether [`Self::can_fill`] holds for every row that a plan may create.
    pub fn can_complete(&self, plan: &Plan, named: &[&Arc<Plan>]) -> bool {
        plan.insertion.targets.iter().all(|target| self.can_fill(plan.body.table(target.scan), named))
    }

    /// Whether one of some readers derives a triple from a row, whose columns `row` gives.
    pub fn any_holds<'a>(readers: impl Iterator<Item = (&'a Arc<Plan>, usize)>, row: &dyn Fn(&Name) -> Expr) -> Expr {
        // A rule without joins often settles it, and saves the subqueries of the others.
        let mut holds = Expr::FALSE;
        for (plan, scan) in readers.sorted_by_key(|(plan, _)| plan.body.rows.filter.size()) {
            if holds.is_true() {
                break;
            }
            let condition = plan.body.holds_at(scan, row);
            let implies = |test: &Expr| condition.conjuncts().contains(test);
            let is_covered = holds.disjuncts().iter().any(|earlier| earlier.conjuncts().iter().all(implies));
            if !is_covered {
                holds = holds.or(condition);
            }
        }
        holds
    }

    /// What users would call a column: the property or class that says the most about it.
    pub fn property_of(&self, table: &Table, column: &Name) -> Option<String> {
        let claims = self.writers(table).filter_map(|(plan, scan)| Some((plan, plan.claim(scan, column)?, scan)));
        let fills = |(plan, claim, scan): &(&Arc<Plan>, Claim, usize)| {
            let is_set = plan.insertion.target(*scan).is_some_and(|target| target.values.contains(column));
            *claim != Claim::Names && (*claim > Claim::Tests || is_set) && plan.read_only.is_none()
        };
        claims.filter(fills).min_by_key(|(_, claim, _)| std::cmp::Reverse(*claim)).map(|(plan, ..)| plan.pattern())
    }

    /// The flags that a new row must be given, each with the value that means "off": `active = 'N'` if the class
    /// `:Active` is `active = 'Y'`.
    pub fn flags_off(&self, table: &Table) -> Values {
        let flag = |(plan, scan): (&Arc<Plan>, usize)| match plan.action() {
            Some(Action::Falsify { column, value, is_flag: true }) if plan.holder() == scan => {
                Some((column.clone(), value.clone()))
            }
            _ => None,
        };
        let mut flags = Values::new();
        for (name, values) in self.writers(table).filter_map(flag).unique().into_group_map() {
            if let [value] = &values[..]
                && table.needed().any(|column| column.name == name)
            {
                flags.insert(name, value.clone());
            }
        }
        flags.sort_keys();
        flags
    }

    /// Whether a new row of a table has a value in a column without being given one by a triple.
    pub fn is_filled(&self, table: &Table, column: &Name) -> bool {
        table.fills_new_rows
            || self.flags_off(table).contains_key(column)
            || self.mapping.declarations.of(table).is_some_and(|declaration| declaration.on_insert.has(column))
    }

    /// Whether a row of a table has a class by merely being there.
    pub fn gives_class(&self, table: &Table) -> bool {
        self.readers(table).any(|(plan, scan)| plan.role(scan) == Role::Own && plan.is_class() && plan.holder() == scan)
    }
}

/// A rule whose body has been taken apart, before its scans have roles.
struct Analysed<'r> {
    rule: &'r Arc<Rule>,
    body: Body,
    pointers: Vec<Pointer>,
    is_inherited: bool,
}

/// The body of each rule. Under table inheritance a scan of the parent also reads its heirs' rows. So if an heir is
/// mapped too, a rule on the parent becomes one body for each table of the family.
fn bodies<'r>(mapping: &'r Mapping, catalog: &Catalog) -> Vec<Analysed<'r>> {
    let whole = mapping.rules.iter().map(|rule| (rule, Body::of(rule))).collect_vec();
    let mapped = whole.iter().flat_map(|(_, body)| &body.scans).map(|scan| scan.table.name.clone()).counts();
    let mut all = Vec::new();
    for (rule, body) in whole {
        let pointers = joins::pointers(&body);
        let subject = joins::naming(&body, &pointers, &body.quad.subject).filter(|_| !body.scans.is_empty());
        let parent = subject.map(|naming| naming.scan).filter(|scan| {
            let table = body.table(*scan);
            table.has_heirs
                && !table.only
                && table.heirs.len() <= MOST_HEIRS
                && table.heirs.iter().any(|name| mapped.contains_key(name))
        });
        let Some(scan) = parent else {
            all.push(Analysed { rule, body, pointers, is_inherited: false });
            continue;
        };
        for (at, table) in body.table(scan).family().filter_map(|name| catalog.table(name)).enumerate() {
            let alone = Arc::new(Table { only: table.has_heirs, ..(**table).clone() });
            all.push(Analysed {
                rule,
                body: body.with_table(scan, alone),
                pointers: pointers.clone(),
                // The family starts with the parent itself.
                is_inherited: at > 0,
            });
        }
    }
    all
}
