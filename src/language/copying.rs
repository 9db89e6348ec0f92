//! Recognises an operation that moves all triples of a resource to a new IRI, and lowers it to a rename of the rows:
//! `DELETE { :old ?p ?o } INSERT { :new ?p ?o } WHERE { :old ?p ?o }`.

use crate::program::algebra::{self, fresh_variable, variable_of};
use crate::program::graph::{self, Change, Definition, Foreach, Relation, Step};
use oxrdf::Variable;
use oxrdf::vocab::rdf;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{QuadPattern, TermPattern};

/// The subjects between which an operation copies.
pub struct Copying {
    from: TermPattern,
    to: TermPattern,
}

fn is_copy_of(insert: &QuadPattern, delete: &QuadPattern) -> bool {
    graph::terms(insert)[1..] == graph::terms(delete)[1..] && insert.subject != delete.subject
}

impl Copying {
    /// `None` unless the operation may move all triples of a subject. For that, it must be able to move its class.
    pub fn of(each: &Foreach) -> Option<Self> {
        let is_blank = |template: &QuadPattern| {
            graph::terms(template).iter().any(|term| matches!(term, TermPattern::BlankNode(_)))
        };
        let has_variable =
            |template: &QuadPattern| graph::terms(template)[1..].iter().any(|term| variable_of(term).is_some());
        let may_be_class = |template: &&QuadPattern| {
            algebra::constant_of(&template.predicate.clone().into()).is_none_or(|term| term == rdf::TYPE.into())
        };
        if each.insert.iter().any(is_blank) || !each.insert.iter().any(has_variable) {
            return None;
        }
        each.delete.iter().filter(may_be_class).find_map(|delete| {
            let insert = each.insert.iter().find(|insert| is_copy_of(insert, delete))?;
            Some(Self { from: delete.subject.clone(), to: insert.subject.clone() })
        })
    }

    /// The rows are renamed first. The operation then finds its triples copied, and does what is left.
    pub fn steps(&self, each: Foreach) -> Vec<Step> {
        let solutions = Relation::new("solutions", each.variables());
        let [from, to] = [fresh_variable(), fresh_variable()];
        let renames = Relation::new("renames", vec![from.clone(), to.clone()]);
        let pairs = algebra::extend(solutions.rows(), &from, algebra::expression(&self.from));
        let pairs = algebra::distinct(algebra::extend(pairs, &to, algebra::expression(&self.to)), &renames.variables);
        let is_new = algebra::not(algebra::exists(graph::stored(&about(&to))));
        let pairs = algebra::filter(pairs, algebra::all([is_new, loses_all(&each, &solutions, &from)]));

        // The rename takes all triples along, so those that were to be deleted and not copied go from the new subject.
        let is_left_behind = |quad: &&QuadPattern| {
            quad.subject == self.from && !each.insert.iter().any(|insert| is_copy_of(insert, quad))
        };
        let left_behind = each
            .delete
            .iter()
            .filter(is_left_behind)
            .map(|quad| QuadPattern { subject: to.clone().into(), ..quad.clone() });
        let renamed = algebra::filter(
            algebra::join(solutions.rows(), renames.rows()),
            algebra::same_term(&self.from, &from.clone().into()),
        );
        let mut loops = vec![
            Foreach { query: solutions.rows().into(), ..each.clone() },
            Foreach::deleting(renamed, left_behind.collect()),
        ];
        loops.retain(|each| !each.delete.is_empty());
        vec![
            Step::Let(solutions, Definition::Query(each.query)),
            Step::Let(renames.clone(), Definition::Query(pairs.into())),
            Step::Move(renames.rows().into(), [from, to, fresh_variable()]),
            Step::Change(Change { loops, ..Change::default() }),
        ]
    }
}

/// Any quad about a subject.
fn about(subject: &Variable) -> QuadPattern {
    graph::quad([subject.clone(), fresh_variable(), fresh_variable(), fresh_variable()].map(Into::into))
}

/// Whether the operation deletes every stored quad about a subject.
fn loses_all(each: &Foreach, solutions: &Relation, subject: &Variable) -> Expression {
    let quad = about(subject);
    let deletes = |template: &QuadPattern| {
        let (rows, variables): (GraphPattern, _) = solutions.fresh_rows();
        let renamed = |term: TermPattern| {
            let at = solutions.variables.iter().position(|variable| Some(variable) == variable_of(&term).as_ref());
            at.map_or(term, |at| variables[at].clone().into())
        };
        let pairs = graph::terms(template).map(renamed).into_iter().zip(graph::terms(&quad));
        algebra::exists(algebra::filter(
            rows,
            algebra::all(pairs.map(|(own, theirs)| algebra::same_term(&own, &theirs))),
        ))
    };
    let is_kept = algebra::not(algebra::any(each.delete.iter().map(deletes)));
    algebra::not(algebra::exists(algebra::filter(graph::stored(&quad), is_kept)))
}
