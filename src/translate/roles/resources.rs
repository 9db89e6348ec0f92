//! Which tables hold resources: those whose rows a subject's IRI names, by a key or through the rule that gives its class.

use super::body::{Body, Scan};
use super::joins::{self, Naming, Pointer};
use crate::catalog::{Name, Table, TableName};
use crate::sql::Values;
use crate::term::{Binding, Part};
use oxrdf::vocab::rdf;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// An IRI template without its column names, such as `http://example.org/person/{}`.
pub type Form = Arc<str>;

/// `None` for a literal.
pub fn form_of(term: &Binding) -> Option<Form> {
    let term = &term.cases.first()?.term;
    let text = |part: &Part| if let Part::Fixed(text) = part { text.to_string() } else { "{}".into() };
    (!term.is_literal().is_true()).then(|| term.lexical.0.iter().map(text).collect::<String>().into())
}

pub fn is_class(body: &Body) -> bool {
    body.quad.predicate.as_iri() == Some(rdf::TYPE.as_str())
}

#[derive(Default)]
pub struct Resources {
    /// The tables in which a form gives a whole key.
    keyed: HashMap<Form, Vec<Arc<Table>>>,
    /// The tables in which a form gives no key but has a class, each with the constants that the class asks for.
    classed: HashMap<Form, Vec<(TableName, Values)>>,
    /// The forms of each table in `keyed` or `classed`.
    forms: HashMap<TableName, Vec<Form>>,
    /// The tables whose own rows have a class.
    with_class: HashSet<TableName>,
    /// The columns that are, by themselves, the object of a rule on a single table.
    shown: HashSet<(TableName, Name)>,
}

/// A rule's subject.
struct Subject<'b> {
    body: &'b Body,
    form: Form,
    naming: Naming,
}

impl Resources {
    pub fn of<'b>(bodies: impl Iterator<Item = (&'b Body, &'b [Pointer])>) -> Self {
        let subject = |(body, pointers): (&'b Body, &'b [Pointer])| {
            let naming = joins::naming(body, pointers, &body.quad.subject).filter(|_| !body.scans.is_empty())?;
            Some(Subject { body, form: form_of(&body.quad.subject)?, naming })
        };
        let subjects: Vec<_> = bodies.filter_map(subject).collect();
        let mut resources = Self::default();
        for Subject { body, form, naming } in
            subjects.iter().filter(|subject| names_by_key(subject.body, &subject.naming))
        {
            let table = body.table(naming.scan);
            if !resources.keyed.get(form).is_some_and(|tables| tables.contains(table)) {
                resources.keyed.entry(form.clone()).or_default().push(table.clone());
                resources.forms.entry(table.name.clone()).or_default().push(form.clone());
            }
        }
        for Subject { body, form, naming } in subjects.iter().filter(|subject| is_class(subject.body)) {
            let scan = &body.scans[naming.scan];
            let is_named_without_key =
                !names_by_key(body, naming) && !resources.points_elsewhere(&scan.table, &naming.columns, form);
            if is_named_without_key && !holds_pairs(&scan.table, &naming.columns, &subjects) {
                resources.classed.entry(form.clone()).or_default().push((scan.table.name.clone(), scan.fixed.clone()));
                resources.forms.entry(scan.table.name.clone()).or_default().push(form.clone());
            }
        }
        for Subject { body, form, naming } in &subjects {
            let table = &body.table(naming.scan).name;
            if is_class(body) && resources.names(body, naming, form) {
                resources.with_class.insert(table.clone());
            }
            if body.scans.len() == 1
                && let [column] = &body.read_by(&[&body.quad.object])[..]
            {
                resources.shown.insert((table.clone(), column.name.clone()));
            }
        }
        resources
    }

    pub fn has_class(&self, table: &Table) -> bool {
        self.with_class.contains(&table.name)
    }

    pub fn is_shown(&self, table: &Table, column: &Name) -> bool {
        self.shown.contains(&(table.name.clone(), column.clone()))
    }

    /// Whether the rows of a scan can be resources. Where only rows with `kind = 'a'` have a class, a scan with `kind =
    /// 'b'` has none.
    pub fn has_rows_of(&self, scan: &Scan) -> bool {
        let is_its = |form: &Form| self.is_keyed(scan, form) || self.is_classed(scan, form);
        self.forms.get(&scan.table.name).is_some_and(|forms| forms.iter().any(is_its))
    }

    fn is_keyed(&self, scan: &Scan, form: &Form) -> bool {
        self.keyed.get(form).is_some_and(|tables| tables.iter().any(|table| table.name == scan.table.name))
    }

    fn is_classed(&self, scan: &Scan, form: &Form) -> bool {
        let is_its = |(table, fixed): &(TableName, Values)| {
            let differs = fixed.iter().any(|(name, value)| scan.fixed.get(name).is_some_and(|expr| expr != value));
            *table == scan.table.name && !differs
        };
        self.classed.get(form).is_some_and(|tables| tables.iter().any(is_its))
    }

    /// Whether some columns of a table hold the key of a row elsewhere: they are a foreign key, or the IRIs built from
    /// them have a form that gives another table's key.
    pub fn points_elsewhere(&self, table: &Table, columns: &[Name], form: &Form) -> bool {
        let is_foreign_key = table
            .foreign_keys
            .iter()
            .any(|key| key.columns.len() == columns.len() && key.columns.iter().all(|name| columns.contains(name)));
        let is_other = |candidate: &Arc<Table>| candidate.name != table.name && !candidate.heirs.contains(&table.name);
        is_foreign_key || self.keyed.get(form).is_some_and(|tables| tables.iter().any(is_other))
    }

    /// Whether a term names the rows of its scan, as resources that are subjects somewhere.
    pub fn names(&self, body: &Body, naming: &Naming, form: &Form) -> bool {
        let scan = &body.scans[naming.scan];
        (self.is_keyed(scan, form) && names_by_key(body, naming)) || self.is_classed(scan, form)
    }

    pub fn has(&self, table: &Table) -> bool {
        self.forms.contains_key(&table.name)
    }

    pub fn has_form(&self, form: &Form) -> bool {
        self.keyed.contains_key(form) || self.classed.contains_key(form)
    }

    /// Whether a table's rows are resources of another form than this one.
    pub fn has_other(&self, table: &Table, form: Option<&Form>) -> bool {
        self.forms.get(&table.name).is_some_and(|forms| forms.iter().any(|known| Some(known) != form))
    }
}

pub fn names_by_key(body: &Body, naming: &Naming) -> bool {
    body.table(naming.scan).key_within(|name| naming.columns.contains(name)).is_some()
}

/// Whether a table only pairs subjects with values, as `(person, team)` does. A class from such a table says that a
/// pair exists, and does not make the row a resource.
fn holds_pairs(table: &Table, subject: &[Name], subjects: &[Subject<'_>]) -> bool {
    let scans =
        subjects.iter().map(|subject| &subject.body.scans[subject.naming.scan]).filter(|scan| *scan.table == *table);
    let used: Vec<_> = scans.flat_map(|scan| scan.used.iter().filter(|name| !scan.fixed.contains_key(*name))).collect();
    table.keys.iter().any(|key| {
        used.iter().all(|name| key.columns.contains(name)) && used.iter().any(|name| !subject.contains(name))
    })
}
