//! A rule with the role of each of its tables, and the place of its value.

use super::body::{Body, ScanColumn};
use super::joins::{Naming, Pointer};
use super::resources::Form;
use crate::catalog::Name;
use crate::mapping::Rule;
use std::sync::Arc;

/// What a table is to a rule's subject. It decides what a triple may do to the table's rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// The row that the subject's IRI names, or one that shares its key.
    Own,
    /// A row that is no resource, and exists for one subject.
    Part,
    /// A row that joins the subject to another row.
    Link,
    /// Another resource's row that holds the key to the subject.
    Referrer,
    /// A row that others may point at too.
    Reference,
    /// Rows that the rule only tests.
    Evidence,
}

impl Role {
    pub fn is_written(self) -> bool {
        !matches!(self, Self::Reference | Self::Evidence)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Own => "own",
            Self::Part => "part",
            Self::Link => "link",
            Self::Referrer => "referrer",
            Self::Reference => "reference",
            Self::Evidence => "evidence",
        }
    }
}

/// The role of one scan.
#[derive(Debug, Clone)]
pub struct ScanRole {
    pub role: Role,
    /// Why it has this role, as `putback check` prints it.
    pub reason: &'static str,
    /// The scan before it on the path of joins from the subject. `None` for the subject's scan and for unjoined ones.
    pub from: Option<usize>,
    /// The scan `from` holds this one's key, as `customer.country_id` holds a country's.
    pub is_pointed_at: bool,
    /// The schema leaves open whether its table holds parts or references.
    pub is_undecided: bool,
    /// The data leaves that open too, so only what is right under both readings is done.
    pub is_unsure: bool,
    /// A row is found by its value and can exist without a subject, like a badge that is lent to a person.
    pub may_be_lent: bool,
}

/// Where a rule stores its triple's value, which is usually the object.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// There is no value. Like a class, the triple says only that the rule's rows exist and meet its conditions.
    Nothing,
    /// In these columns of a row that may be written.
    Cells { scan: usize, columns: Vec<Name> },
    /// In or behind the row of `reference`, at which these columns of `scan` point. A country's name is seen through
    /// `customer.country_id`.
    Seen { scan: usize, columns: Vec<Name>, reference: usize },
    /// The object is a referrer, and these columns of it point at the subject.
    Owner { scan: usize, columns: Vec<Name> },
    /// Where no write can change it: behind evidence, or among the many rows behind a reference.
    OutOfReach,
}

impl Value {
    /// The scan and the columns that change when the value does.
    pub fn holder(&self) -> Option<(usize, &[Name])> {
        match self {
            Self::Cells { scan, columns } | Self::Seen { scan, columns, .. } | Self::Owner { scan, columns } => {
                Some((*scan, columns))
            }
            Self::Nothing | Self::OutOfReach => None,
        }
    }

    /// The columns of [`Self::holder`], if they belong to this scan.
    pub(super) fn columns_in(&self, scan: usize) -> Option<&[Name]> {
        let (holder, columns) = self.holder()?;
        (holder == scan).then_some(columns)
    }
}

/// A rule's body with the role of each scan and the place of the triple's value.
#[derive(Debug)]
pub struct Outline {
    pub rule: Arc<Rule>,
    pub body: Body,
    /// The template of the subject's IRI.
    pub form: Option<Form>,
    /// The scan that the way from the subject starts at, with the parents that give its IRI a column.
    pub subject: Naming,
    /// The same for an object that names a row.
    pub object: Option<Naming>,
    /// The object's IRI names the row of its scan, rather than another row at which that one points.
    pub names_object_row: bool,
    pub pointers: Vec<Pointer>,
    /// One for each scan.
    pub roles: Vec<ScanRole>,
    pub value: Value,
    /// The columns that give the value itself, in whichever scan.
    pub value_columns: Vec<ScanColumn>,
    /// The columns that give the predicate, the graph or a language. They tell a subject's rows apart.
    pub qualifiers: Vec<ScanColumn>,
    /// This is a copy of a rule on a parent table, made for one of the tables that inherit from it.
    pub is_inherited: bool,
}

impl Outline {
    pub fn role(&self, scan: usize) -> Role {
        self.roles[scan].role
    }

    pub fn scans_with(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(move |scan| self.role(*scan) == role)
    }

    pub fn is_class(&self) -> bool {
        super::resources::is_class(&self.body)
    }

    /// The pointer by which a scan was reached, in whichever direction.
    pub fn pointer_to(&self, scan: usize) -> Option<&Pointer> {
        let ends = [scan, self.roles[scan].from?];
        self.pointers.iter().find(|pointer| ends.contains(&pointer.child) && ends.contains(&pointer.parent))
    }

    /// The columns of a scan that tie its row to the subject, such as `phone.person_id`.
    pub fn owner_columns(&self, scan: usize) -> Vec<Name> {
        match self.pointer_to(scan) {
            None if scan == self.subject.scan => self.subject.columns.clone(),
            None => Vec::new(),
            Some(pointer) if pointer.child == scan => pointer.child_columns(),
            Some(pointer) => pointer.parent_columns(),
        }
    }

    /// For a part that its owner points at, the foreign key back to the owner that a new part must be given. Each pair
    /// is a column of the part and the owner's column that it refers to.
    pub fn key_back(&self, scan: usize) -> Vec<(Name, Name)> {
        let Some(owner) = self.roles[scan].from.filter(|_| self.roles[scan].is_pointed_at) else { return Vec::new() };
        let table = self.body.table(scan);
        let keys = table.foreign_keys.iter().filter(|key| key.parent == self.body.table(owner).name);
        let pairs = keys.flat_map(|key| key.columns.iter().cloned().zip(key.parent_columns.iter().cloned()));
        pairs.filter(|(column_name, _)| table.needed().any(|column| column.name == *column_name)).collect()
    }

    /// A scan with those on the way to it from the subject, and those that the subject's IRI is built from.
    pub fn way_to(&self, scan: usize) -> Vec<usize> {
        let way = std::iter::successors(Some(scan), |step| self.roles[*step].from);
        let mut scans: Vec<_> = way.chain([self.subject.scan]).chain(self.subject.parents.iter().copied()).collect();
        scans.sort_unstable();
        scans.dedup();
        scans
    }

    /// Whether a scan is `ancestor`, or lies beyond it as seen from the subject.
    pub fn lies_beyond(&self, scan: usize, ancestor: usize) -> bool {
        std::iter::successors(Some(scan), |step| self.roles[*step].from).any(|step| step == ancestor)
    }

    /// The rule's class or property, as messages name it.
    pub fn pattern(&self) -> String {
        match (self.rule.class(), self.rule.quad.predicate.cases.first()) {
            (Some(class), _) => format!("a <{class}>"),
            (_, predicate) => predicate.map(|case| case.term.to_string()).unwrap_or_default(),
        }
    }
}
