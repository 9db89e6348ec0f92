//! Ground quads as loops over data, so that one translator serves them and the solutions of WHERE alike.
//!
//! `INSERT DATA { book:1 :title "A" ; :price 5 . book:2 :title "B" }` becomes a loop that inserts `?s :title ?t` and
//! `?s :price ?p` for the rows `(book:1 "A" 5)` and `(book:2 "B" UNDEF)`.

use super::algebra::fresh_variable;
use super::graph::{self, DEFAULT_GRAPH, Definition, Foreach, Relation, Step};
use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNodeRef, NamedOrBlankNodeRef, Quad, Term, TermRef, Variable};
use spargebra::term::TermPattern;
use std::sync::Arc;

/// Subjects are grouped into kinds by the start of their IRIs. With more kinds than this, they are not grouped.
const MOST_KINDS: usize = 40;
/// A table with more columns than this is mostly empty.
const MOST_COLUMNS: usize = 60;

/// The properties and classes that get a template of their own: those that the mapping names outright.
#[derive(Debug, Clone, Default)]
pub struct Vocabulary(pub foldhash::HashSet<String>);

/// What some ground operations come to. No quad is in both sets.
#[derive(Debug, Clone, Default)]
pub struct Ground {
    pub delete: Vec<Quad>,
    pub insert: Vec<Quad>,
}

/// What the quads in one column share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Heading<'a> {
    is_insert: bool,
    predicate: Option<NamedNodeRef<'a>>,
    class: Option<NamedNodeRef<'a>>,
    is_default_graph: bool,
}

impl Ground {
    /// Quads about one kind of subject become one wide table, like the rows that they will be.
    pub fn to_loops(&self, vocabulary: &Vocabulary, steps: &mut Vec<Step>) -> Vec<Foreach> {
        let quads = || self.delete.iter().map(|quad| (false, quad)).chain(self.insert.iter().map(|quad| (true, quad)));
        let has_few_kinds =
            quads().map(|(_, quad)| kind(quad.subject.as_ref())).dedup().unique().nth(MOST_KINDS).is_none();
        let mut kinds: IndexMap<_, IndexMap<_, Vec<_>, RandomState>, RandomState> = IndexMap::default();
        for (is_insert, quad) in quads() {
            let kind = if has_few_kinds { kind(quad.subject.as_ref()) } else { "" };
            kinds.entry(kind).or_default().entry(heading(is_insert, quad, vocabulary)).or_default().push(quad);
        }
        let mut tables = Vec::new();
        for columns in kinds.into_values() {
            // A column of a wide table has one known property, and at most one value for each subject.
            let fits_wide_table = |(heading, quads): &(Heading<'_>, Vec<&Quad>)| {
                heading.predicate.is_some()
                    && heading.is_default_graph
                    && quads.iter().map(|quad| &quad.subject).collect::<foldhash::HashSet<_>>().len() == quads.len()
            };
            let (cells, lists): (Vec<_>, Vec<_>) = columns.into_iter().partition(fits_wide_table);
            tables.extend(cells.chunks(MOST_COLUMNS).map(wide_table));
            tables.extend(lists.iter().map(|(heading, quads)| long_table(*heading, quads)));
        }
        let as_loop = |Table { variables, rows, mut each }| {
            let relation = Relation::new("data", variables);
            each.query = relation.rows().into();
            each.is_ground = true;
            steps.push(Step::Let(relation, Definition::Data(Arc::new(rows))));
            each
        };
        tables.into_iter().map(as_loop).collect()
    }
}

/// Rows of terms, with the loop that makes quads of them. The loop has no query yet.
struct Table {
    variables: Vec<Variable>,
    rows: Vec<Vec<Option<Term>>>,
    each: Foreach,
}

fn kind(subject: NamedOrBlankNodeRef<'_>) -> &str {
    match subject {
        NamedOrBlankNodeRef::NamedNode(node) => crate::text::stem(node.as_str()),
        NamedOrBlankNodeRef::BlankNode(_) => "",
    }
}

fn heading<'a>(is_insert: bool, quad: &'a Quad, vocabulary: &Vocabulary) -> Heading<'a> {
    let named = |node: NamedNodeRef<'a>| Some(node).filter(|node| vocabulary.0.contains(node.as_str()));
    let (predicate, class) = match (quad.predicate.as_ref(), quad.object.as_ref()) {
        (rdf::TYPE, TermRef::NamedNode(class)) => (Some(rdf::TYPE), named(class)),
        (predicate, _) => (named(predicate), None),
    };
    Heading { is_insert, predicate, class, is_default_graph: quad.graph_name.is_default_graph() }
}

fn add_template(each: &mut Foreach, heading: Heading<'_>, terms: [TermPattern; 4]) {
    let templates = if heading.is_insert { &mut each.insert } else { &mut each.delete };
    templates.push(graph::quad(terms));
}

/// A row for each subject: the subject, and then its object under each heading.
fn wide_table(columns: &[(Heading<'_>, Vec<&Quad>)]) -> Table {
    let subjects: IndexSet<_, RandomState> =
        columns.iter().flat_map(|(_, quads)| quads).map(|quad| &quad.subject).collect();
    let blank_row = |subject: &&oxrdf::NamedOrBlankNode| {
        std::iter::once(Some((*subject).clone().into())).pad_using(columns.len() + 1, |_| None).collect_vec()
    };
    let mut rows = subjects.iter().map(blank_row).collect_vec();
    let mut each = Foreach::default();
    let variables = std::iter::repeat_with(fresh_variable).take(columns.len() + 1).collect_vec();
    for ((heading, quads), at) in columns.iter().zip(1..) {
        let predicate = heading.predicate.unwrap_or(rdf::TYPE).into_owned();
        add_template(
            &mut each,
            *heading,
            [
                variables[0].clone().into(),
                predicate.into(),
                variables[at].clone().into(),
                DEFAULT_GRAPH.into_owned().into(),
            ],
        );
        for (row, quad) in quads.iter().filter_map(|quad| Some((subjects.get_index_of(&&quad.subject)?, quad))) {
            rows[row][at] = Some(quad.object.clone());
        }
    }
    Table { variables, rows, each }
}

/// A row for each quad, with all four terms.
fn long_table(heading: Heading<'_>, quads: &[&Quad]) -> Table {
    let row = |quad: &&Quad| {
        let graph = match &quad.graph_name {
            GraphName::NamedNode(name) => name.clone().into(),
            GraphName::BlankNode(name) => name.clone().into(),
            GraphName::DefaultGraph => DEFAULT_GRAPH.into(),
        };
        [quad.subject.clone().into(), quad.predicate.clone().into(), quad.object.clone(), graph].map(Some).into()
    };
    let variables = [(); 4].map(|()| fresh_variable());
    let mut each = Foreach::default();
    let [subject, predicate, object, graph] = variables.clone().map(TermPattern::from);
    let fixed_or = |fixed: Option<NamedNodeRef<'_>>, variable: TermPattern| match fixed {
        Some(node) => node.into_owned().into(),
        None => variable,
    };
    let terms = [
        subject,
        fixed_or(heading.predicate, predicate),
        fixed_or(heading.class, object),
        fixed_or(heading.is_default_graph.then_some(DEFAULT_GRAPH), graph),
    ];
    add_template(&mut each, heading, terms);
    Table { variables: variables.into(), rows: quads.iter().map(row).collect(), each }
}
