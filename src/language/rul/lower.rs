//! A RUL statement as a graph program: its solutions, then for each atom its preconditions and its change.

use super::conditions;
use super::fact::Fact;
use super::hierarchy::{Hierarchies, Hierarchy, Related};
use super::names::Names;
use super::sorts::Sort;
use super::syntax::{Atom, Slot, Statement, Verb, Word};
use crate::error::{Code, Result};
use crate::program::Refusal;
use crate::program::algebra::{self, fresh_variable, not, same_term};
use crate::program::graph::{Change, Definition, Foreach, Need, Relation, Stage, Step};
use itertools::Itertools;
use oxrdf::Variable;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::TermPattern;

pub fn statement(statement: &Statement, names: &Names<'_>, is_closed: bool) -> Result<Vec<Step>> {
    let pattern = conditions::solutions(names, &statement.source)?;
    let bound = algebra::variables(&pattern);
    let operations: Vec<_> = statement.atoms.iter().map(|atom| Operation::of(atom, names, &bound)).try_collect()?;
    let terms = operations.iter().flat_map(|operation| [operation.old.triple(), operation.new.triple()]).flatten();
    let solutions = Relation::new("solutions", terms.filter_map(|term| algebra::variable_of(&term)).unique().collect());
    let steps = vec![Step::Let(solutions.clone(), Definition::Query(pattern.into()))];
    let mut lowering =
        Lowering { hierarchies: names.hierarchies, is_closed, solutions, steps, batch: Batch::default() };
    for operation in operations.iter() {
        lowering.operation(operation);
    }
    lowering.flush();
    Ok(lowering.steps)
}

/// An atom with its words resolved.
struct Operation {
    verb: Verb,
    /// The arrow is on the name, as in `REPLACE C <- D(r)`, and not on an argument.
    is_reclassifying: bool,
    old: Fact,
    /// `old` with each part replaced by what stands after its arrow, if it has one.
    new: Fact,
}

impl Operation {
    fn of(atom: &Atom, names: &Names<'_>, bound: &[Variable]) -> Result<Self> {
        let sort = if atom.object.is_some() { Sort::Property } else { Sort::Class };
        let checked = |word: &Word, term: TermPattern| match algebra::variable_of(&term) {
            Some(variable) if !bound.contains(&variable) => Err(names.unbound(word, bound)),
            _ => Ok(term),
        };
        let fact = |pick: fn(&Slot) -> &Word| -> Result<Fact> {
            let end = |slot| checked(pick(slot), names.term(pick(slot))?);
            let subject = end(&atom.subject)?;
            let object = atom.object.as_ref().map(end).transpose()?;
            Ok(Fact { name: checked(pick(&atom.name), names.name(pick(&atom.name), sort)?)?, subject, object })
        };
        let old = fact(|slot| &slot.old)?;
        let new = fact(|slot| slot.new.as_ref().unwrap_or(&slot.old))?;
        Ok(Self { verb: atom.verb, is_reclassifying: atom.name.new.is_some(), old, new })
    }
}

/// Atoms that take effect as one, so that a row gets all its values at once: deletions of arcs, then inserts.
#[derive(Default)]
struct Batch {
    loops: Vec<Foreach>,
    /// The properties that it takes arcs out of.
    deleted: Vec<TermPattern>,
    /// The instances that it inserts, which the preconditions of its later atoms must see.
    instances: Vec<Fact>,
}

/// Collects the steps of one statement. `classes`, `arcs` and `rename` add its operations.
pub struct Lowering<'a> {
    pub hierarchies: &'a Hierarchies<'a>,
    /// See [`super::Schema::is_closed`].
    pub is_closed: bool,
    pub steps: Vec<Step>,
    solutions: Relation,
    batch: Batch,
}

impl<'a> Lowering<'a> {
    fn operation(&mut self, Operation { verb, is_reclassifying, old, new }: &Operation) {
        match (verb, old.sort(), is_reclassifying) {
            (Verb::Insert, Sort::Class, _) => {
                self.insert_instance(new);
                self.batch.instances.push(new.clone());
            }
            (Verb::Insert, Sort::Property, _) => self.insert_arc(new),
            (Verb::Delete, Sort::Property, _) => {
                if !self.can_batch_deletion(&old.name) {
                    self.flush();
                }
                self.delete_arc(old);
                self.batch.deleted.push(old.name.clone());
            }
            (Verb::Delete, Sort::Class, _) => self.alone(|lowering| lowering.delete_instance(old)),
            (Verb::Replace, Sort::Class, false) => self.alone(|lowering| lowering.rename(old, &new.subject)),
            (Verb::Replace, Sort::Class, true) => self.alone(|lowering| lowering.reclassify_instance(old, new)),
            (Verb::Replace, Sort::Property, false) => self.alone(|lowering| lowering.move_arc(old, new)),
            (Verb::Replace, Sort::Property, true) => self.alone(|lowering| lowering.reclassify_arc(old, new)),
        }
    }

    /// Whether deleting arcs of `property` can join the batch. A batch deletes before it inserts, so it must have no
    /// insert yet. It also reads the store as it was before, so this deletion must not keep, under a superproperty, an
    /// arc that an earlier one deletes.
    fn can_batch_deletion(&self, property: &TermPattern) -> bool {
        let all = &self.hierarchies.properties;
        let reach =
            |term: &TermPattern| all.candidates(term).into_iter().flat_map(|name| all.at_most(name)).collect_vec();
        let reached = reach(property);
        let reads_deleted = self.batch.deleted.iter().unique().flat_map(reach).any(|name| reached.contains(&name));
        let keeps_arcs = all.candidates(property).into_iter().any(|name| !all.inherited(name).is_empty());
        self.batch.loops.iter().all(|each| each.insert.is_empty()) && !(reads_deleted && keeps_arcs)
    }

    /// Lowers an atom into a change of its own.
    fn alone(&mut self, lower: impl FnOnce(&mut Self)) {
        self.flush();
        lower(self);
        self.flush();
    }

    fn flush(&mut self) {
        let loops = std::mem::take(&mut self.batch).loops;
        if !loops.is_empty() {
            self.steps.push(Step::Change(Change { loops, stage: Stage::Rul }));
        }
    }

    fn add_loop(&mut self, each: Foreach) {
        if !algebra::is_nothing(&each.query.pattern) {
            self.batch.loops.push(each);
        }
    }

    pub fn insert(&mut self, rows: GraphPattern, fact: &Fact, need: Need) {
        self.add_loop(Foreach { need, ..Foreach::inserting(rows, vec![fact.quad()]) });
    }

    pub fn delete(&mut self, rows: GraphPattern, fact: &Fact, need: Need) {
        self.add_loop(Foreach { need, ..Foreach::deleting(rows, vec![fact.quad()]) });
    }

    pub fn hierarchy(&self, fact: &Fact) -> &'a Hierarchy<'a> {
        self.hierarchies.of(fact.sort())
    }

    pub fn solutions(&self) -> GraphPattern {
        self.solutions.rows()
    }

    pub fn solutions_with(&self, pattern: GraphPattern) -> GraphPattern {
        algebra::join(self.solutions(), pattern)
    }

    /// A second copy of the solutions under fresh variables, and a function that renames a term into that copy.
    pub fn other_solutions(&self) -> (GraphPattern, impl Fn(&TermPattern) -> TermPattern + use<>) {
        let (pattern, copies) = self.solutions.fresh_rows();
        let originals = self.solutions.variables.clone();
        let renamed = move |term: &TermPattern| {
            let place =
                algebra::variable_of(term).and_then(|variable| originals.iter().position(|other| *other == variable));
            place.map_or_else(|| term.clone(), |at| copies[at].clone().into())
        };
        (pattern, renamed)
    }

    /// Whether, in some solution, `fact` has the same ends as `tested`, and `related` of its name includes the name of
    /// `tested`.
    pub fn covers(&self, fact: &Fact, related: impl Related, tested: &Fact) -> Expression {
        let hierarchy = self.hierarchy(fact);
        if algebra::variable_of(&fact.name).is_none() && fact.ends().eq(tested.ends()) {
            return hierarchy.includes(&fact.name, related, &tested.name);
        }
        let (rows, renamed) = self.other_solutions();
        let other = fact.map(renamed);
        let same_ends = algebra::all(other.ends().zip(tested.ends()).map(|(own, theirs)| same_term(own, theirs)));
        if same_ends == algebra::truth(false) {
            return same_ends;
        }
        let (table, name) = hierarchy.column(&other.name, related);
        let is_same = algebra::all([same_ends, same_term(&name, &tested.name)]);
        algebra::exists(algebra::filter(algebra::join(rows, table), is_same))
    }

    /// Whether deleting `deleted`, for all solutions, takes `tested` away.
    pub fn removes(&self, deleted: &Fact, tested: &Fact) -> Expression {
        self.covers(deleted, |name| self.hierarchy(deleted).at_most(name), tested)
    }

    /// Whether inserting `inserted`, for all solutions, implies `tested`.
    pub fn implies(&self, inserted: &Fact, tested: &Fact) -> Expression {
        self.covers(inserted, |name| self.hierarchy(inserted).at_least(name), tested)
    }

    /// Whether an insert earlier in the batch, which is not stored yet, implies an instance.
    pub fn is_under_way(&self, instance: &Fact) -> Expression {
        algebra::any(self.batch.instances.iter().map(|inserted| self.implies(inserted, instance)))
    }

    /// Matches the stored triples that have the fact's ends and one of the names that `related` gives for its name.
    /// Gives the pattern, and the fact that each match stands for.
    pub fn stored_as(&self, fact: &Fact, related: impl Related) -> (GraphPattern, Fact) {
        let (table, name) = self.hierarchy(fact).column(&fact.name, related);
        let (found, has_value) = fact.under(&name).by_value();
        (algebra::filter(algebra::join(table, found.stored()), has_value), found)
    }

    /// As [`Self::stored_as`], for the fact's own name and those below it.
    pub fn stored_below(&self, fact: &Fact) -> (GraphPattern, Fact) {
        self.stored_as(fact, |name| self.hierarchy(fact).at_most(name))
    }

    /// What the matches of [`Self::stored_below`] imply under names that are not at or below the fact's.
    /// For `Student(r)` with a stored `Tutor(r)`, that may be `Person(r)` and `Employee(r)`.
    pub fn inherited(&self, fact: &Fact) -> (GraphPattern, Fact) {
        let hierarchy = self.hierarchy(fact);
        let (table, [lower, upper]) = hierarchy.table(&fact.name, |name| hierarchy.inherited(name));
        let (found, has_value) = fact.under(&lower).by_value();
        (algebra::filter(algebra::join(table, found.stored()), has_value), found.under(&upper))
    }

    /// Deletes the matches of [`Self::stored_below`], and gives them joined with the solutions.
    pub fn remove(&mut self, fact: &Fact) -> (GraphPattern, Fact) {
        let (pattern, found) = self.stored_below(fact);
        let rows = self.solutions_with(pattern);
        self.delete(rows.clone(), &found, Need::Asked);
        (rows, found)
    }

    /// In a closed store, also deletes what the fact implied. The semantics puts back what has another cause.
    pub fn remove_inherited(&mut self, fact: &Fact) {
        if self.is_closed {
            let (pattern, implied) = self.inherited(fact);
            self.delete(self.solutions_with(pattern), &implied, Need::Optional);
        }
    }

    /// Stores `kept`, which a deleted fact implied, unless another solution deletes that too.
    pub fn keep(&mut self, pattern: GraphPattern, kept: &Fact, deleted: &Fact) {
        let is_deleted = algebra::variable_of(&deleted.name).map(|_| self.removes(deleted, &deleted.under(&kept.name)));
        self.insert(algebra::filter(self.solutions_with(pattern), not(algebra::any(is_deleted))), kept, Need::Lasting);
    }

    /// Refuses the request if `offenders` has a solution. Each `{}` in the message shows the next of `terms`.
    pub fn forbid(&mut self, offenders: GraphPattern, message: &str, terms: &[&TermPattern], hint: &str) {
        if algebra::is_nothing(&offenders) {
            return;
        }
        let shown = terms.iter().map(|_| fresh_variable()).collect_vec();
        let mut refusal = Refusal::new(Code::Precondition);
        for (at, text) in message.split("{}").enumerate() {
            refusal = refusal.text(text);
            if at < terms.len() {
                refusal = refusal.term(at);
            }
        }
        let query = bind_all(offenders, &shown, terms).into();
        self.steps.push(Step::Require { query, shown, refusal: refusal.advise(hint) });
    }

    pub fn require_resource(&mut self, term: &TermPattern) {
        let is_literal = match algebra::variable_of(term) {
            Some(variable) => algebra::call(Function::IsLiteral, [variable.into()]),
            None => algebra::truth(matches!(term, TermPattern::Literal(_))),
        };
        let offenders = algebra::filter(self.solutions(), is_literal);
        self.forbid(offenders, "{} is a literal, where a resource must stand", &[term], "Write &iri for a resource.");
    }
}

/// The pattern with each variable bound to the term in the same position.
pub fn bind_all(pattern: GraphPattern, variables: &[Variable], terms: &[&TermPattern]) -> GraphPattern {
    let pairs = variables.iter().zip(terms);
    pairs.fold(pattern, |inner, (variable, term)| algebra::extend(inner, variable, algebra::expression(term)))
}
