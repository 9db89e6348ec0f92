//! Resolves the words of a statement to variables, IRIs, literals, classes and properties.

use super::super::{Operation, Prologue};
use super::hierarchy::Hierarchies;
use super::sorts::Sort;
use super::syntax::{Kind, Word};
use super::tokens;
use crate::error::{Code, Error, Result};
use crate::text::{self, local_name};
use itertools::Itertools;
use oxiri::Iri;
use oxrdf::vocab::rdfs;
use oxrdf::{NamedNode, Variable};
use spargebra::term::TermPattern;
use std::borrow::Cow;

/// The thesis calls the top class `rdf:Resource`.
const TOP_CLASSES: [&str; 2] = [rdfs::RESOURCE.as_str(), "http://www.w3.org/1999/02/22-rdf-syntax-ns#Resource"];

pub struct Names<'a> {
    pub hierarchies: &'a Hierarchies<'a>,
    text: &'a str,
    prologue: Cow<'a, Prologue>,
}

impl<'a> Names<'a> {
    pub fn new(hierarchies: &'a Hierarchies<'a>, text: &'a str, prologue: &'a Prologue) -> Self {
        Self { hierarchies, text, prologue: Cow::Borrowed(prologue) }
    }

    /// Adds the prefixes of USING NAMESPACE.
    pub fn using(mut self, namespaces: &[(Word, Word)]) -> Result<Self> {
        for (prefix, iri) in namespaces {
            let iri = self.resource(iri)?.into_string();
            self.prologue.to_mut().prefixes.insert(prefix.text.trim_end_matches(':').into(), iri);
        }
        Ok(self)
    }

    pub fn syntax_error(&self, word: &Word, message: impl std::fmt::Display) -> Error {
        tokens::at(Error::syntax(message), self.text, word.at)
    }

    pub fn unbound(&self, word: &Word, bound: &[Variable]) -> Error {
        let in_other_case = bound.iter().find(|variable| variable.as_str().eq_ignore_ascii_case(&word.to_string()));
        let hint = in_other_case.map_or_else(
            || "Bind it there, as in FROM Paper{X}, or write &iri for a resource.".into(),
            |variable| format!("Did you mean {}? Case matters in a variable.", variable.as_str()),
        );
        self.syntax_error(word, format!("FROM does not bind {word}")).advise(hint)
    }

    /// `&iri` or `prefix:name`.
    fn resource(&self, word: &Word) -> Result<NamedNode> {
        let prefixed = word.text.split_once(':').filter(|(_, local)| !local.starts_with("//"));
        let expanded =
            prefixed.and_then(|(prefix, local)| Some(format!("{}{local}", self.prologue.prefixes.get(prefix)?)));
        let iri = match word.kind {
            Kind::Resource => expanded.unwrap_or_else(|| word.text.clone()),
            Kind::PrefixedName => expanded.ok_or_else(|| {
                self.syntax_error(word, format!("the prefix of {word} is not declared"))
                    .advise("Declare it with USING NAMESPACE, or write &iri.")
            })?,
            _ => return Err(self.syntax_error(word, format!("expected &iri, found {word}"))),
        };
        let base = self.prologue.base.as_deref().and_then(|base| Iri::parse(base).ok());
        let resolved = match base {
            Some(base) => base.resolve(&iri),
            None => Iri::parse(iri),
        };
        resolved.map(Into::into).map_err(|error| {
            self.syntax_error(word, format!("{word} is no IRI: {error}")).advise("Write a whole IRI, or give --base.")
        })
    }

    /// Literals are SPARQL's, so its parser reads them.
    fn literal(&self, word: &Word) -> Result<TermPattern> {
        let spelt = word.text.replace('\n', "\\n").replace('\r', "\\r");
        match self.prologue.parse_update(&format!("DELETE DATA {{ <urn:s> <urn:p> {spelt} }}")).as_deref() {
            Ok([Operation::Delete(quads)]) if quads.len() == 1 => Ok(quads[0].object.clone().into()),
            _ => Err(self.syntax_error(word, format!("{word} is no valid literal"))),
        }
    }

    /// A variable, a resource or a literal.
    pub fn term(&self, word: &Word) -> Result<TermPattern> {
        match word.kind {
            Kind::Resource | Kind::PrefixedName => self.resource(word).map(Into::into),
            Kind::Name | Kind::ClassVariable | Kind::PropertyVariable => {
                Ok(Variable::new_unchecked(word.to_string()).into())
            }
            _ => self.literal(word),
        }
    }

    /// A class or a property, or a variable for one.
    pub fn name(&self, word: &Word, sort: Sort) -> Result<TermPattern> {
        self.name_among(word, &[sort]).map(|(name, _)| name)
    }

    /// As [`Self::name`], of the first of these sorts that has the name.
    pub fn name_among(&self, word: &Word, sorts: &[Sort]) -> Result<(TermPattern, Sort)> {
        let what = sorts.iter().map(|sort| sort.noun()).join(" or ");
        let iri = match (word.kind, word.variable_sort()) {
            (_, Some(sort)) if sorts.contains(&sort) => return Ok((self.term(word)?, sort)),
            (Kind::Name, _) => None,
            (Kind::Resource | Kind::PrefixedName, _) => Some(self.resource(word)?),
            _ => return Err(self.syntax_error(word, format!("expected a {what}, found {word}"))),
        };
        for sort in sorts {
            if let Some(name) = self.look_up(word, iri.as_ref(), *sort)? {
                return Ok((name.into(), *sort));
            }
        }
        let known = sorts.iter().flat_map(|sort| &self.hierarchies.of(*sort).names);
        let hint = text::suggest(local_name(&word.text), known.map(|name| local_name(name.as_str())));
        Err(tokens::at(
            Error::new(Code::Precondition, format!("there is no {what} {word}")).hint(hint),
            self.text,
            word.at,
        ))
    }

    /// Finds a class or a property by its IRI, or without one, by its local name. An ambiguous name is an error.
    fn look_up(&self, word: &Word, iri: Option<&NamedNode>, sort: Sort) -> Result<Option<NamedNode>> {
        let known = &self.hierarchies.of(sort).names;
        let (found, is_top) = match iri {
            Some(iri) => (Vec::from_iter(known.get(iri)), TOP_CLASSES.contains(&iri.as_str())),
            None => {
                (known.iter().filter(|name| local_name(name.as_str()) == word.text).collect(), word.text == "Resource")
            }
        };
        match found[..] {
            [] => Ok((is_top && sort == Sort::Class).then(|| rdfs::RESOURCE.into())),
            [name] => Ok(Some(name.clone())),
            _ => Err(self
                .syntax_error(word, format!("{word} could be {}", found.iter().join(" or ")))
                .advise("Give it a prefix, and declare that with USING NAMESPACE.")),
        }
    }
}
