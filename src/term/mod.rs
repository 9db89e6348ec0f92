//! RDF terms inside SQL: a shape known at plan time, around natively typed columns.
//!
//! Every term is a pair of texts. The *tag* is `iri`, `blank`, a datatype IRI or `@language`, and the *lexical* form
//! is the rest. Each is a [`Template`], so matching, inverting and comparing work the same for all kinds of term.
//!
//! `<http://shop.example/book/{id}>` has the fixed tag `iri`, and a lexical form of one fixed part and one integer
//! *slot*. Comparing it with `<http://shop.example/book/7>` gives `id = 7`, so no IRI is built in SQL. A term without
//! the values of its slots is a *shape*. A text is *known* if it is a constant or a list that the process holds.

mod align;
mod binding;
pub mod datatype;
mod index;
mod segments;
mod spread;
mod template;
mod validity;

pub use align::{Alignment, Match};
pub use binding::{Binding, Case, SqlQuad};
pub use index::TermIndex;
pub use spread::{Output, Spread};
pub use template::{Part, Slot, Template};

use crate::catalog::Type;
use crate::sql::{Expr, Rewrite};
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, Term, TermRef};
use std::borrow::Cow;

pub const IRI: &str = "iri";
pub const BLANK: &str = "blank";
/// The tag of the default graph, which is no term but stands where graph names do.
pub const DEFAULT_GRAPH: &str = "default";
pub const STRING: &str = xsd::STRING.as_str();

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct SqlTerm {
    pub tag: Template,
    pub lexical: Template,
}

impl SqlTerm {
    pub fn new(tag: &str, lexical: Template) -> Self {
        Self { tag: Template::fixed(tag), lexical }
    }

    pub fn constant<'a>(term: impl Into<TermRef<'a>>) -> Self {
        let (tag, lexical) = split(term.into());
        Self::new(&tag, Template::fixed(&lexical))
    }

    pub fn default_graph() -> Self {
        Self::new(DEFAULT_GRAPH, Template::default())
    }

    /// A value as a literal of its natural datatype.
    pub fn natural(value: Expr, ty: Type) -> Self {
        Self::new(ty.datatype().as_str(), Template::of(value, ty))
    }

    pub fn is_constant(&self) -> bool {
        self.slots().next().is_none()
    }

    pub fn as_iri(&self) -> Option<&str> {
        self.lexical.as_fixed().filter(|_| self.tag.as_fixed() == Some(IRI))
    }

    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.tag.slots().chain(self.lexical.slots())
    }

    /// The same term without its values, so that terms of one shape are equal.
    pub fn shape(&self) -> Self {
        let mut shape = self.clone();
        shape.each_expr(&mut |value| *value = Expr::Verbatim("".into()));
        shape
    }

    pub fn has_tag(&self, tag: &str) -> Expr {
        self.tag.equals(&Template::fixed(tag))
    }

    pub fn is_literal(&self) -> Expr {
        match self.tag.0.first() {
            Some(Part::Fixed(start)) => Expr::Bool(is_literal_tag(start)),
            _ if self.tag.is_resource_tag() => Expr::FALSE,
            _ => self.has_tag(IRI).or(self.has_tag(BLANK)).not(),
        }
    }
}

impl Rewrite for SqlTerm {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        self.tag.each_expr(change);
        self.lexical.each_expr(change);
    }
}

impl std::fmt::Display for SqlTerm {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&*self.tag.to_string(), &self.lexical) {
            (IRI, lexical) => write!(f, "<{lexical}>"),
            (BLANK, lexical) => write!(f, "_:{lexical}"),
            (DEFAULT_GRAPH, _) => f.write_str("the default graph"),
            (STRING, lexical) => write!(f, "\"{lexical}\""),
            (tag, lexical) if tag.starts_with('@') => write!(f, "\"{lexical}\"{tag}"),
            (tag, lexical) => write!(f, "\"{lexical}\"^^<{tag}>"),
        }
    }
}

fn is_literal_tag(tag: &str) -> bool {
    ![IRI, BLANK, DEFAULT_GRAPH].contains(&tag)
}

/// The tag and the lexical form of a term.
pub fn split(term: TermRef<'_>) -> (Cow<'_, str>, Cow<'_, str>) {
    match term {
        TermRef::NamedNode(node) => (IRI.into(), node.as_str().into()),
        TermRef::BlankNode(node) => (BLANK.into(), unescape_label(node.as_str())),
        TermRef::Literal(literal) => match literal.language() {
            Some(language) => (format!("@{language}").into(), literal.value().into()),
            None => (literal.datatype().as_str().into(), literal.value().into()),
        },
    }
}

/// The term with this tag and lexical form; `None` for the default graph.
pub fn join(tag: &str, lexical: String) -> Option<Term> {
    Some(match tag {
        DEFAULT_GRAPH => return None,
        IRI => NamedNode::new_unchecked(lexical).into(),
        BLANK => BlankNode::new_unchecked(escape_label(&lexical)).into(),
        _ => match tag.strip_prefix('@') {
            Some(language) => {
                Literal::new_language_tagged_literal_unchecked(lexical, language.to_ascii_lowercase()).into()
            }
            None => Literal::new_typed_literal(lexical, NamedNode::new_unchecked(tag)).into(),
        },
    })
}

/// Any text can name a blank node in a mapping, but few characters may stand in a label: `a/1` becomes `a_2F1`.
fn escape_label(text: &str) -> String {
    let escape =
        |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("_{byte:02X}") };
    if text.is_empty() { "_".into() } else { text.bytes().map(escape).collect() }
}

/// The reverse of [`escape_label`]. A label that it could not have made stays as it is.
fn unescape_label(label: &str) -> Cow<'_, str> {
    let text = match label {
        "_" => Some(String::new()),
        _ if label.contains('_') => crate::text::percent_decode(&label.replace('_', "%")),
        _ => None,
    };
    text.filter(|text| escape_label(text) == label).map_or(label.into(), Cow::Owned)
}
