//! The rewritings compare terms, but a column stores values. So `4` becomes `4.0` before it is compared with a decimal.

use super::Context;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{AS_STORED, Foreach};
use crate::term::datatype;
use spargebra::algebra::Function;
use spargebra::term::{NamedNodePattern, TermPattern};

impl Context<'_> {
    /// Makes the templates of a loop give each value as its property's columns would show it.
    pub(super) fn spell_as_stored(&self, each: &mut Foreach) {
        for template in each.delete.iter_mut().chain(&mut each.insert) {
            let NamedNodePattern::NamedNode(property) = &template.predicate else { continue };
            let Some(datatype) = self.datatypes.get(property.as_str()) else { continue };
            template.object = match &template.object {
                TermPattern::Literal(literal) => datatype::as_stored(literal.clone().into(), datatype.as_ref()).into(),
                TermPattern::Variable(given) => {
                    let stored = fresh_variable();
                    let arguments = [given.clone().into(), datatype.clone().into()];
                    let value = algebra::call(Function::Custom(AS_STORED.into()), arguments);
                    each.query.pattern = algebra::extend(std::mem::take(&mut each.query.pattern), &stored, value);
                    stored.into()
                }
                other => other.clone(),
            };
        }
    }
}
