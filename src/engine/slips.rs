//! Warning of likely mistakes in a request, such as a misspelt property, by comparing it with the view's vocabulary.

use super::attempt::Attempt;
use super::view::View;
use crate::error::Result;
use crate::language::Operation;
use crate::language::slips::{self, Names};
use crate::mapping::Rule;
use crate::term::Binding;
use crate::text;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::GraphPattern;

pub fn review_query(attempt: &Attempt<'_>, pattern: &GraphPattern, shown: &[Variable]) {
    attempt.call.warnings.add(slips::in_pattern(pattern, shown, &*attempt.view));
}

pub fn review_update(attempt: &Attempt<'_>, operations: &[Operation]) -> Result<()> {
    for operation in operations {
        if let Operation::Modify(each) = operation {
            slips::require_inserts_bound(each)?;
            review_query(attempt, &each.query.pattern, &each.variables());
        }
    }
    Ok(())
}

impl View {
    /// The rules that can give triples of this class or property.
    fn rules_of(&self, name: &NamedNode, is_class: bool) -> impl Iterator<Item = &Rule> {
        let predicate = if is_class { Binding::constant(rdf::TYPE) } else { Binding::constant(name) };
        let class = is_class.then(|| Binding::constant(name));
        let rules = self.entailed.candidates(Some(&predicate), class.as_ref()).into_iter().map(|rule| &**rule);
        rules.filter(move |rule| {
            rule.quad.predicate.may_equal(&predicate) && class.iter().all(|binding| rule.quad.object.may_equal(binding))
        })
    }
}

impl Names for View {
    fn has(&self, name: &NamedNode, is_class: bool) -> bool {
        let declared = if is_class { &self.ontology.classes } else { &self.ontology.properties };
        declared.contains(name) || self.rules_of(name, is_class).next().is_some()
    }

    fn nearest(&self, name: &NamedNode, is_class: bool) -> Option<String> {
        let known =
            if is_class { self.entailed.classes().collect_vec() } else { self.entailed.properties().collect_vec() };
        // The slip may be in the namespace.
        let alike =
            known.iter().copied().find(|candidate| text::local_name(candidate) == text::local_name(name.as_str()));
        alike.or_else(|| text::nearest(name.as_str(), known)).map(str::to_owned)
    }

    /// Only each rule's first case counts. On SQLite the later ones are for stored values of the wrong type.
    fn datatype(&self, property: &NamedNode) -> Option<String> {
        let mut tags = self.rules_of(property, false).map(|rule| rule.quad.object.cases.first()?.term.tag.as_fixed());
        tags.all_equal_value().ok()?.map(str::to_owned)
    }
}
