//! RUL as it is written. Names are resolved later, since their namespaces are declared last.

use super::sorts::Sort;
use std::fmt;

/// A piece of the text, with the byte at which it starts.
#[derive(Debug, Clone, PartialEq)]
pub struct Word {
    pub kind: Kind,
    pub text: String,
    pub at: usize,
}

impl Word {
    /// What a class or property variable ranges over.
    pub fn variable_sort(&self) -> Option<Sort> {
        match self.kind {
            Kind::ClassVariable => Some(Sort::Class),
            Kind::PropertyVariable => Some(Sort::Property),
            _ => None,
        }
    }
}

/// Shows the word with its leading `&`, `$` or `@`.
impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = match self.kind {
            Kind::Resource => "&",
            Kind::ClassVariable => "$",
            Kind::PropertyVariable => "@",
            _ => "",
        };
        write!(f, "{sign}{}", self.text)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// A keyword, a variable, or the name of a class or property.
    Name,
    /// `ns:Paper`
    PrefixedName,
    /// `&iri`, without its sign and brackets.
    Resource,
    /// `$C`
    ClassVariable,
    /// `@P`
    PropertyVariable,
    /// A string, number, date or truth value, spelt as in SPARQL.
    Literal,
    Symbol,
    End,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verb {
    Insert,
    Delete,
    Replace,
}

/// `old`, or `old <- new`.
#[derive(Debug, Clone)]
pub struct Slot {
    pub old: Word,
    pub new: Option<Word>,
}

/// `C(r)` or `p(a, b)`, with the verb that it stands after.
#[derive(Debug, Clone)]
pub struct Atom {
    pub verb: Verb,
    pub name: Slot,
    pub subject: Slot,
    /// Only a property has one.
    pub object: Option<Slot>,
}

#[derive(Debug, Clone)]
pub struct Statement {
    pub atoms: Vec<Atom>,
    pub source: Source,
    /// The prefixes of USING NAMESPACE, each with its IRI.
    pub namespaces: Vec<(Word, Word)>,
}

/// FROM and WHERE.
#[derive(Debug, Clone, Default)]
pub struct Source {
    pub paths: Vec<Vec<Step>>,
    pub condition: Option<Condition>,
}

/// A class or a property, with the nodes before and after it.
#[derive(Debug, Clone)]
pub struct Step {
    pub before: Option<Node>,
    pub name: Word,
    /// Written `^C`: what holds under a subclass or a subproperty does not match.
    pub is_direct: bool,
    pub after: Option<Node>,
}

/// `{X}`, `{X;C}` or `{;C}`.
#[derive(Debug, Clone)]
pub struct Node {
    pub term: Option<Word>,
    /// The class, and whether only its direct instances count.
    pub class: Option<(Word, bool)>,
}

#[derive(Debug, Clone)]
pub struct Select {
    pub variables: Vec<Word>,
    pub source: Source,
}

impl Select {
    /// Every word within it that could be a variable.
    pub fn words(&self) -> Vec<&Word> {
        let in_paths = self.source.paths.iter().flatten().flat_map(|step| {
            let nodes = step.before.iter().chain(&step.after);
            let classes = nodes.clone().flat_map(|node| &node.class).map(|(class, _)| class);
            let names = classes.chain([&step.name]).filter(|name| name.variable_sort().is_some());
            nodes.flat_map(|node| &node.term).chain(names)
        });
        self.variables.iter().chain(in_paths).chain(self.source.condition.iter().flat_map(Condition::words)).collect()
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Debug, Clone)]
pub enum Operand {
    Term(Word),
    Count(Box<Select>),
}

#[derive(Debug, Clone)]
pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    Compare(Operand, Comparison, Operand),
    Like(Word, Word),
    /// `X IN (a, b)`
    Among(Word, Vec<Word>),
    /// `X IN (SELECT …)`
    Within(Word, Box<Select>),
    Exists(Box<Select>),
}

impl Condition {
    fn words(&self) -> Vec<&Word> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::words).collect(),
            Self::Not(inner) => inner.words(),
            Self::Compare(a, _, b) => [a.words(), b.words()].concat(),
            Self::Like(tested, _) => vec![tested],
            Self::Among(tested, options) => options.iter().chain([tested]).collect(),
            Self::Within(tested, select) => [vec![tested], select.words()].concat(),
            Self::Exists(select) => select.words(),
        }
    }
}

impl Operand {
    fn words(&self) -> Vec<&Word> {
        match self {
            Self::Term(word) => vec![word],
            Self::Count(select) => select.words(),
        }
    }
}
