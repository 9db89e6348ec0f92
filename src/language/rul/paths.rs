//! FROM, which is RQL's path expressions, as SPARQL's algebra.

use super::fact::{Fact, anything};
use super::names::Names;
use super::sorts::Sort;
use super::syntax::{Node, Step, Word};
use crate::error::Result;
use crate::program::algebra::{self, not};
use crate::text::local_name;
use spargebra::algebra::{Function, GraphPattern};
use spargebra::term::TermPattern;

const EITHER: [Sort; 2] = [Sort::Class, Sort::Property];

pub fn pattern(names: &Names<'_>, paths: &[Vec<Step>]) -> Result<GraphPattern> {
    let mut walk = Walk { names, pattern: GraphPattern::default() };
    paths.iter().try_for_each(|path| walk.path(path))?;
    Ok(walk.pattern)
}

/// Joins the steps as it passes them.
struct Walk<'a> {
    names: &'a Names<'a>,
    pattern: GraphPattern,
}

impl Walk<'_> {
    fn join(&mut self, other: GraphPattern) {
        self.pattern = algebra::join(std::mem::take(&mut self.pattern), other);
    }

    fn path(&mut self, steps: &[Step]) -> Result<()> {
        match steps {
            [Step { before: None, name, after: None, .. }] => self.any_name(name),
            [Step { before: None, name, after: Some(Node { term: Some(lower), class: None }), .. }]
                if lower.variable_sort().is_some() =>
            {
                self.names_below(name, lower)
            }
            _ => self.data_path(steps),
        }
    }

    /// `$C` alone is any class.
    fn any_name(&mut self, word: &Word) -> Result<()> {
        let (name, sort) = self.names.name_among(word, &EITHER)?;
        self.join(self.names.hierarchies.of(sort).any(&name));
        Ok(())
    }

    /// `C{$D}` is any class below C, and `Class{$D}` any class at all. So too for properties.
    fn names_below(&mut self, upper: &Word, lower: &Word) -> Result<()> {
        let (variable, sort) = self.names.name_among(lower, &EITHER)?;
        let hierarchy = self.names.hierarchies.of(sort);
        self.join(hierarchy.any(&variable));
        let any_of_sort = if sort == Sort::Class { "Class" } else { "Property" };
        if local_name(&upper.text) != any_of_sort {
            let upper = self.names.name(upper, sort)?;
            self.join(hierarchy.any(&upper));
            let is_below = hierarchy.includes(&upper, |name| hierarchy.below(name), &variable);
            self.pattern = algebra::filter(std::mem::take(&mut self.pattern), is_below);
        }
        Ok(())
    }

    /// A path over instances and arcs, such as `Paper{X}.author{Y}`. Only its first step can be a class.
    fn data_path(&mut self, steps: &[Step]) -> Result<()> {
        let mut here = self.node([steps.first().and_then(|first| first.before.as_ref()), None])?;
        for (at, step) in steps.iter().enumerate() {
            let sorts: &[Sort] = if at == 0 && step.before.is_none() { &EITHER } else { &[Sort::Property] };
            let (name, sort) = self.names.name_among(&step.name, sorts)?;
            let there = self.node([step.after.as_ref(), steps.get(at + 1).and_then(|next| next.before.as_ref())])?;
            let fact =
                if sort == Sort::Class { Fact::instance(&name, &there) } else { Fact::arc(&here, &name, &there) };
            self.join(self.matches(&fact, step.is_direct));
            here = there;
        }
        Ok(())
    }

    /// The node between two steps, which either of them may describe.
    fn node(&mut self, descriptions: [Option<&Node>; 2]) -> Result<TermPattern> {
        let mut named = None;
        for word in descriptions.into_iter().flatten().flat_map(|node| &node.term) {
            if word.variable_sort().is_some() {
                let error = self.names.syntax_error(word, format!("{word} stands for no resource or value"));
                return Err(error.advise("Write {X;$C} for the class of a node."));
            }
            let term = self.names.term(word)?;
            if named.replace(term.clone()).is_some_and(|other| other != term) {
                return Err(self.names.syntax_error(word, "the node between two steps has two names"));
            }
        }
        let term = named.unwrap_or_else(anything);
        for (class, is_direct) in descriptions.into_iter().flatten().flat_map(|node| &node.class) {
            self.join(self.matches(&Fact::instance(&self.names.name(class, Sort::Class)?, &term), *is_direct));
        }
        Ok(term)
    }

    /// The instances of the top class: every subject and object in the data that is no literal.
    fn resources(&self, resource: &TermPattern) -> GraphPattern {
        let mentions = algebra::union(Fact::all_about(resource).map(|fact| self.names.hierarchies.data(&fact)));
        let is_literal = algebra::call(Function::IsLiteral, [algebra::expression(resource)]);
        algebra::distinct(algebra::filter(mentions, not(is_literal)), algebra::variable_of(resource).as_slice())
    }

    /// The entailed matches of a fact. With `is_direct`, only those that hold under no subclass or subproperty.
    fn matches(&self, fact: &Fact, is_direct: bool) -> GraphPattern {
        let hierarchy = self.names.hierarchies.of(fact.sort());
        let (fact, has_value) = fact.by_value();
        let all = if fact.is_top() { self.resources(&fact.subject) } else { fact.entailed() };
        let all = algebra::filter(algebra::join(hierarchy.any(&fact.name), all), has_value);
        if !is_direct {
            return all;
        }
        let (lowers, lower) = hierarchy.column(&fact.name, |name| hierarchy.below(name));
        algebra::filter(all, not(algebra::exists(algebra::join(lowers, fact.under(&lower).entailed()))))
    }
}
