//! A readable mapping: tables are classes, foreign keys are links, and link tables are properties.

use super::turtle::{Object, Plan, Template, TriplesMap};
use crate::catalog::{Column, Filler, ForeignKey, Name, Table, Type};
use crate::text::{percent_encode, words};
use itertools::Itertools;
use std::collections::HashSet;
use std::sync::Arc;

/// Words that only say that a table is a link table.
const LINK_WORDS: [&str; 10] = ["has", "to", "x", "2", "link", "links", "map", "rel", "xref", "assoc"];

struct Planner<'a> {
    tables: &'a [&'a Arc<Table>],
    namespace: String,
    base: &'a str,
    /// The words that name each table, different for each.
    names: Vec<Vec<String>>,
}

/// The row that a foreign key refers to.
struct Target {
    /// The index of its table.
    table: usize,
    /// Its IRI, from the columns of the foreign key.
    iri: Template,
}

/// A link table as a property, from the row of its first foreign key to the row of its second.
struct Link<'a> {
    subject: Target,
    object: Target,
    object_key: &'a ForeignKey,
}

pub fn plan(tables: &[&Arc<Table>], base: &str) -> Plan {
    let mut taken = HashSet::new();
    let name = |table: &&Arc<Table>| {
        let is_shared = tables.iter().any(|other| other.name.name == table.name.name && other.name != table.name);
        let name = if is_shared { table.name.to_string() } else { table.name.name.to_string() };
        unused(words(&name), "table", &mut taken)
    };
    let namespace = if base.ends_with('/') { format!("{base}ns#") } else { base.into() };
    let planner = Planner { tables, namespace, base, names: tables.iter().map(name).collect() };
    // The entities come first, in the order of the tables, so that a reference can find its parent.
    let entities = (0..tables.len()).filter(|at| planner.as_link(*at).is_none()).collect_vec();
    let mut maps = entities.iter().map(|at| planner.entity(*at, &entities)).collect_vec();
    for at in 0..tables.len() {
        maps.extend(planner.link(at, &maps));
    }
    Plan { namespace: planner.namespace, maps }
}

/// Takes a name that is not in `taken` yet, adding 2, 3… as a last word if needed. `otherwise` replaces an empty name.
fn unused(mut name_words: Vec<String>, otherwise: &str, taken: &mut HashSet<String>) -> Vec<String> {
    if name_words.is_empty() {
        name_words.push(otherwise.into());
    }
    let mut candidate = name_words.clone();
    let mut number = 1;
    while !taken.insert(candidate.concat()) {
        number += 1;
        candidate = name_words.clone();
        candidate.push(number.to_string());
    }
    candidate
}

fn capitalised(word: &str) -> String {
    word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect()
}

fn camel(words: &[String]) -> String {
    percent_encode(
        &words.iter().enumerate().map(|(at, word)| if at == 0 { word.clone() } else { capitalised(word) }).join(""),
    )
}

/// The primary key, or else a unique key whose columns are all required. SQLite's hidden rowid does not count; see
/// [`stand_in`].
fn key(table: &Table) -> Option<&[Name]> {
    let is_filled = |name: &Name| table.columns.iter().any(|column| column.name == *name && column.is_required);
    table.keys.iter().find(|key| key.primary || key.columns.iter().all(is_filled)).map(|key| &key.columns[..])
}

impl Planner<'_> {
    fn class(&self, at: usize) -> String {
        format!("{}{}", self.namespace, percent_encode(&self.names[at].iter().map(|word| capitalised(word)).join("")))
    }

    /// The IRI of a row of the table `at`, from the columns that hold its key.
    fn template(&self, at: usize, columns: impl IntoIterator<Item = Name>) -> Template {
        let start = format!("{}{}/", self.base, percent_encode(&self.names[at].join("-")));
        Template {
            pieces: columns
                .into_iter()
                .enumerate()
                .map(|(place, column)| (if place == 0 { start.clone() } else { "/".into() }, column))
                .collect(),
            is_blank: false,
        }
    }

    fn parent(&self, key: &ForeignKey) -> Option<usize> {
        self.tables.iter().position(|table| table.name == key.parent)
    }

    /// The parent's IRI from the child's own columns, which saves a join. `None` unless the foreign key refers to the
    /// key in that IRI, with columns of the same types.
    fn target(&self, table: &Table, foreign_key: &ForeignKey) -> Option<Target> {
        let parent = self.parent(foreign_key)?;
        let parent_key = key(self.tables[parent]).filter(|key| key.len() == foreign_key.columns.len())?;
        let type_of = |table: &Table, name: &Name| table.column(name).map(|column| column.ty);
        let mut columns = Vec::new();
        for name in parent_key {
            let at = foreign_key.parent_columns.iter().position(|referred| referred == name)?;
            let child = &foreign_key.columns[at];
            if type_of(table, child) != type_of(self.tables[parent], name) {
                return None;
            }
            columns.push(child.clone());
        }
        Some(Target { table: parent, iri: self.template(parent, columns) })
    }

    /// The two ends of a table that holds nothing but two foreign keys, and that nothing refers to.
    fn as_link(&self, at: usize) -> Option<Link<'_>> {
        let table = self.tables[at];
        let place = |key: &&ForeignKey| table.columns.iter().position(|column| key.columns.contains(&column.name));
        let (a, b) = table.foreign_keys.iter().sorted_by_key(place).collect_tuple()?;
        let is_surrogate = |column: &Column| {
            key(table) == Some(std::slice::from_ref(&column.name))
                && matches!(column.filler, Filler::Sequence(_) | Filler::RowId { .. })
        };
        let is_bare = table
            .columns
            .iter()
            .all(|column| a.columns.contains(&column.name) != b.columns.contains(&column.name) || is_surrogate(column));
        let is_one_to_one = key(table).is_some_and(|key| key == a.columns || key == b.columns);
        let is_referred_to =
            self.tables.iter().flat_map(|other| &other.foreign_keys).any(|key| key.parent == table.name);
        if !is_bare || is_one_to_one || is_referred_to {
            return None;
        }
        Some(Link { subject: self.target(table, a)?, object: self.target(table, b)?, object_key: b })
    }

    /// `artist_id` links by `artist`, and a key of several columns by the name of its parent.
    fn link_name(&self, key: &ForeignKey, parent: usize) -> Vec<String> {
        let mut name_words = if let [only] = &key.columns[..] { words(only) } else { Vec::new() };
        name_words.pop_if(|last| ["id", "code", "key", "fk", "no", "nr"].contains(&last.as_str()));
        if name_words.is_empty() { self.names[parent].clone() } else { name_words }
    }

    /// What a link table's name says beyond its two ends: `follows` and `user_muted_tag` say more than `user_tag`.
    fn relation(&self, at: usize, from: usize, to: usize) -> Option<Vec<String>> {
        let stem = |word: &str| word.trim_end_matches(['s', 'e', 'i', 'y']).to_owned();
        let names = |end: usize, word: &String| self.names[end].iter().any(|part| stem(part) == stem(word));
        let is_filler = |word: &String| LINK_WORDS.contains(&word.as_str());
        let rest = self.names[at].iter().filter(|word| !names(from, word) && !is_filler(word)).cloned().collect_vec();
        // A name such as `usertag` is both ends in one word.
        let is_run_together =
            |word: &String| [from, to].iter().all(|end| word.contains(&stem(&self.names[*end].concat())));
        rest.iter().any(|word| !names(to, word) && !is_run_together(word)).then_some(rest)
    }

    /// The triples map of a link table. Its property gets the first name that `maps` do not use for the same subjects.
    fn link(&self, at: usize, maps: &[TriplesMap]) -> Option<TriplesMap> {
        let Link { subject, object, object_key } = self.as_link(at)?;
        let Target { table: from, iri: subject } = subject;
        let Target { table: to, iri: object } = object;
        let has_same_subjects = |map: &&TriplesMap| {
            map.subject.pieces.first().map(|piece| &piece.0) == subject.pieces.first().map(|piece| &piece.0)
        };
        let is_free = |name: &String| {
            !maps.iter().filter(has_same_subjects).flat_map(|map| &map.properties).any(|(property, _)| property == name)
        };
        let options = [
            self.relation(at, from, to).unwrap_or_else(|| self.link_name(object_key, to)),
            self.names[at].clone(),
            [self.names[from].clone(), self.names[at].clone()].concat(),
        ];
        let name = options.iter().map(|words| format!("{}{}", self.namespace, camel(words))).find_or_last(is_free)?;
        Some(TriplesMap {
            table: self.tables[at].clone(),
            name: camel(&self.names[at]),
            subject,
            class: None,
            properties: vec![(name, Object::Link { template: object, class: Some(self.class(to)) })],
            caveat: None,
        })
    }

    /// The triples map of a table whose rows are resources. `entities` has the indexes of all such tables, in the order
    /// of their maps.
    fn entity(&self, at: usize, entities: &[usize]) -> TriplesMap {
        let table = self.tables[at];
        let mut taken = HashSet::new();
        let mut properties = Vec::new();
        let (own_key, caveat) = key(table).map_or_else(|| stand_in(table), |key| (key.to_vec(), None));
        let mut add = |words: Vec<String>, object| {
            properties.push((format!("{}{}", self.namespace, camel(&unused(words, "column", &mut taken))), object))
        };
        let mut linked = HashSet::new();
        for column in &table.columns {
            let starting_here = table.foreign_keys.iter().filter(|key| key.columns.first() == Some(&column.name));
            for key in starting_here.unique_by(|key| (&key.columns, &key.parent)) {
                let Some(parent) = self.parent(key) else { continue };
                let Some(parent_map) = entities.iter().position(|entity| *entity == parent) else { continue };
                let object = match self.target(table, key) {
                    Some(target) => Object::Link { template: target.iri, class: Some(self.class(parent)) },
                    None => Object::reference(parent_map, key),
                };
                add(self.link_name(key, parent), object);
                if let [only] = &key.columns[..] {
                    linked.insert(only);
                }
            }
            let is_only_an_id = caveat.is_none() && own_key == [column.name.clone()] && column.ty != Type::Text;
            if !linked.contains(&column.name) && !is_only_an_id {
                add(words(&column.name), Object::Column(column.name.clone()));
            }
        }
        TriplesMap {
            table: table.clone(),
            name: camel(&self.names[at]),
            subject: self.template(at, own_key),
            class: Some(self.class(at)),
            properties,
            caveat,
        }
    }
}

/// The columns that name the rows of a table without a key, with a caveat: the rowid if there is one, or else the
/// required columns, or else a guess.
fn stand_in(table: &Table) -> (Vec<Name>, Option<String>) {
    let names = |columns: &[&Column]| columns.iter().map(|column| column.name.clone()).collect_vec();
    let row_id = table.row_id.iter().filter(|column| column.ty == Type::Integer).collect_vec();
    let required = table.columns.iter().filter(|column| column.is_required && !column.is_computed()).collect_vec();
    let id = table.columns.iter().find(|column| column.name.eq_ignore_ascii_case("id"));
    let (columns, risk) = if !row_id.is_empty() {
        (names(&row_id), "VACUUM may renumber them")
    } else if !required.is_empty() {
        (names(&required), "rows that agree there are one resource")
    } else {
        let guess = id.or(table.columns.first());
        (names(guess.as_slice()), "rows that agree there are one resource, and a row with NULL there is left out")
    };
    let caveat = format!("{} has no key, so its rows are named by {}: {risk}.", table.name, columns.join(", "));
    (columns, Some(caveat))
}
