//! How a term is made from the columns of a row, in any mapping format.

use super::view::Field;
use super::{Inverse, Rule};
use crate::catalog::{Column, Storage, Type};
use crate::error::{Error, Result};
use crate::sql::{Expr, Op, Rows, functions};
use crate::term::{self, Binding, Case, IRI, Part, STRING, Slot, SqlTerm, Template, datatype};
use crate::text::has_scheme;
use itertools::Itertools;
use oxrdf::{Literal, NamedNodeRef, TermRef};

#[derive(Debug, Clone, PartialEq)]
pub enum Piece {
    Text(String),
    /// A column, by the name that the format gives it.
    Column(String),
}

/// A term as the mapping describes it, before its column names are resolved.
#[derive(Debug, Clone, PartialEq)]
pub struct TermMap {
    /// As in [`crate::term`]. `None` is a literal of the column's natural datatype.
    pub tag: Option<Vec<Piece>>,
    pub lexical: Vec<Piece>,
    /// The columns are percent-encoded.
    pub encodes: bool,
    /// A column gives the tag, but the term is known not to be a literal, for instance because it is a subject.
    pub is_resource: bool,
}

/// Splits a text at its `{column}` placeholders. A backslash escapes a brace or itself.
pub fn pieces(template: &str) -> Result<Vec<Piece>> {
    let mut pieces = Vec::new();
    let mut current = String::new();
    let mut is_open = false;
    let mut letters = template.chars().peekable();
    while let Some(letter) = letters.next() {
        match (letter, is_open) {
            ('\\', _) => current.push(letters.next_if(|next| matches!(next, '{' | '}' | '\\')).unwrap_or('\\')),
            ('{', false) | ('}', true) => {
                let piece = std::mem::take(&mut current);
                pieces.push(if is_open { Piece::Column(piece) } else { Piece::Text(piece) });
                is_open = !is_open;
            }
            ('{' | '}', _) => return Err(unbalanced(template)),
            _ => current.push(letter),
        }
    }
    pieces.push(Piece::Text(current));
    pieces.retain(|piece| *piece != Piece::Text(String::new()));
    if is_open { Err(unbalanced(template)) } else { Ok(pieces) }
}

fn unbalanced(template: &str) -> Error {
    Error::mapping(format!("the braces of {template:?} do not pair up"))
        .advise("A brace that is text needs a backslash before it.")
}

/// Checks a language tag, and puts it as a term's tag.
pub fn language_tag(language: &str) -> Result<String> {
    // BCP 47 reserves longer first parts, and none has been registered.
    let is_known_form = language.split('-').next().is_some_and(|first| first.len() <= 3);
    match Literal::new_language_tagged_literal("", language) {
        Ok(_) if is_known_form => Ok(format!("@{}", language.to_ascii_lowercase())),
        _ => Err(Error::mapping(format!("{language:?} is no language tag"))),
    }
}

impl TermMap {
    pub fn tagged(tag: &str, lexical: Vec<Piece>, encodes: bool) -> Self {
        Self { tag: Some(vec![Piece::Text(tag.into())]), lexical, encodes, is_resource: false }
    }

    pub fn constant<'a>(term: impl Into<TermRef<'a>>) -> Self {
        let (tag, lexical) = term::split(term.into());
        Self::tagged(&tag, vec![Piece::Text(lexical.into())], false)
    }

    pub fn default_graph() -> Self {
        Self::tagged(term::DEFAULT_GRAPH, Vec::new(), false)
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.tag.iter().flatten().chain(&self.lexical).filter_map(|piece| match piece {
            Piece::Column(name) => Some(name.as_str()),
            Piece::Text(_) => None,
        })
    }

    pub fn fixed_tag(&self) -> Option<&str> {
        match self.tag.as_deref() {
            Some([Piece::Text(tag)]) => Some(tag),
            _ => None,
        }
    }
}

/// Makes the terms of one rule, and narrows its rows to those that have them.
pub struct TermMaker<'a> {
    pub rule: &'a mut Rule,
    pub field: &'a dyn Fn(&str) -> Result<Field>,
    pub base: Option<&'a str>,
}

impl TermMaker<'_> {
    pub fn make(&mut self, map: &TermMap) -> Result<Binding> {
        let mut tag = map.tag.as_deref().map(|tag| self.tag(tag)).transpose()?;
        if let Some([Part::Slot(slot)]) = tag.as_mut().map(|tag| &mut tag.0[..]) {
            slot.is_resource_tag = map.is_resource;
        }
        let is_resource = matches!(map.fixed_tag(), Some(IRI | term::BLANK));
        if let [Piece::Column(name)] = &map.lexical[..]
            && !is_resource
            && (map.tag.is_none() || map.fixed_tag().is_some())
        {
            return Ok(self.literal((self.field)(name)?, tag));
        }
        let term = SqlTerm {
            tag: tag.unwrap_or_else(|| Template::fixed(STRING)),
            lexical: self.template(&map.lexical, map.encodes)?,
        };
        if map.fixed_tag() == Some(IRI) { self.iri(term) } else { Ok(term.into()) }
    }

    /// A language that comes from a column is put in lower case, since language tags compare without regard to case.
    fn tag(&mut self, pieces: &[Piece]) -> Result<Template> {
        let mut tag = self.template(pieces, false)?;
        if let [Part::Fixed(at), Part::Slot(Slot { value, ty: Type::Text, .. })] = &mut tag.0[..]
            && &**at == "@"
        {
            let column = std::mem::replace(value, functions::LOWER_ASCII.of([value.clone()]));
            self.rule.rows.require(column.clone().eq(Expr::text("")).not());
            self.rule.inverses.push(Inverse::identity(value.clone(), column.core().clone()));
        }
        Ok(tag)
    }

    fn template(&mut self, pieces: &[Piece], encodes: bool) -> Result<Template> {
        let mut parts = Vec::new();
        for piece in pieces {
            match piece {
                Piece::Text(text) => parts.push(Part::Fixed(text.as_str().into())),
                Piece::Column(name) => parts.extend(self.parts(&(self.field)(name)?, encodes)),
            }
        }
        Ok(parts.into_iter().collect())
    }

    /// The template parts for one column. Also requires the column to be NOT NULL, and notes its inverse.
    fn parts(&mut self, field: &Field, encodes: bool) -> Vec<Part> {
        let slot = Slot::new(field.column.interpret(field.stored.clone()), field.column.ty);
        let mut parts = concatenated(&field.stored, &self.rule.rows)
            .filter(|_| slot.ty == Type::Text)
            .unwrap_or_else(|| vec![Part::Slot(slot)]);
        self.rule.inverses.extend(Inverse::derive(field, &self.rule.rows));
        for part in &mut parts {
            match part {
                Part::Fixed(text) if encodes => *text = crate::text::percent_encode(text).into(),
                Part::Fixed(_) => {}
                Part::Slot(slot) => {
                    self.rule.rows.require(slot.value.clone().not_null());
                    if encodes {
                        *slot = slot.clone().encoded();
                    }
                }
            }
        }
        parts
    }

    /// A literal from one column. SQLite can hold a value of any type in any column, and one that is not of the
    /// declared type is shown as a string.
    fn literal(&mut self, mut field: Field, tag: Option<Template>) -> Binding {
        let stated = tag.as_ref().and_then(Template::as_fixed).and_then(datatype::value_type);
        if let (Storage::Untyped, Some(ty)) =
            (&field.column.storage, stated.filter(|ty| ty.is_number() || *ty == Type::Boolean))
        {
            field.column =
                Column { storage: Storage::Loose, ty: if ty.is_float() { Type::Decimal } else { ty }, ..field.column };
        }
        let stored = field.stored.clone();
        let ty = field.column.ty;
        if let Some(tag) = tag.clone().filter(|_| ty.is_float() && stated == Some(Type::Decimal)) {
            return self.as_decimal(&field, tag);
        }
        let fits = field.column.holds_its_type(stored.clone());
        let is_joined_text = matches!(&stored, Expr::Call(Op::Infix(operator), _) if &**operator == "||");
        if field.column.storage == Storage::Untyped && tag.is_none() && !is_joined_text {
            let shown = field.column.interpret(stored.clone());
            self.rule.inverses.extend(Inverse::derive(&field, &self.rule.rows));
            for inverse in self.rule.inverses.iter_mut().filter(|inverse| inverse.shown == shown) {
                inverse.shown = stored.clone();
            }
            self.rule.rows.require(stored.clone().not_null());
            return by_storage_class(&stored, ty);
        }
        let tag = tag.unwrap_or_else(|| Template::fixed(ty.datatype().as_str()));
        if fits.is_true() {
            return SqlTerm { tag, lexical: self.parts(&field, false).into_iter().collect() }.into();
        }
        self.rule.rows.require(stored.clone().not_null());
        self.rule.inverses.extend(Inverse::derive(&field, &self.rule.rows));
        let term = SqlTerm { tag, lexical: Template::of(field.column.interpret(stored.clone()), ty) };
        Binding {
            cases: vec![
                Case { when: fits.clone(), term },
                Case { when: fits.not(), term: SqlTerm::natural(stored, Type::Text) },
            ],
            certain: true,
        }
    }

    /// A float column that the mapping calls `xsd:decimal`. Its usual spelling, `5.925E1`, is not a valid decimal, so
    /// the number is converted.
    fn as_decimal(&mut self, Field { column, stored }: &Field, tag: Template) -> Binding {
        let shown = functions::convert_number(column.interpret(stored.clone()), column.ty, Type::Decimal);
        self.rule.rows.require(column.holds_its_type(stored.clone()).and(shown.clone().not_null()));
        if matches!(stored, Expr::Column(..)) {
            self.rule.inverses.push(Inverse::for_decimal(shown.clone(), stored.clone(), column.ty));
        }
        SqlTerm { tag, lexical: Template::of(shown, Type::Decimal) }.into()
    }

    /// Puts the base before a relative IRI, and checks that the template can give a valid one.
    fn iri(&self, term: SqlTerm) -> Result<Binding> {
        let sample = sample_of(&term);
        let prefixed = |base: &str| {
            SqlTerm::new(IRI, [Part::Fixed(base.into())].into_iter().chain(term.lexical.0.clone()).collect())
        };
        // If a text column comes first, each row decides whether the IRI is absolute.
        let depends_on_row = match term.lexical.0.first() {
            Some(Part::Slot(slot)) => slot.ty == Type::Text && (!slot.encoded || sample.contains(':')),
            _ => false,
        };
        let term = match self.base {
            Some(base) if depends_on_row => {
                let is_absolute = functions::HAS_SCHEME.of([term.lexical.text()]);
                let cases = vec![
                    Case { when: is_absolute.clone(), term: term.clone() },
                    Case { when: is_absolute.not(), term: prefixed(base) },
                ];
                return Ok(Binding { cases, certain: true });
            }
            None if depends_on_row => return Ok(term.into()),
            _ if has_scheme(&sample) => term,
            Some(base) => prefixed(base),
            None => {
                return Err(
                    Error::mapping(format!("{term} is a relative IRI")).advise("Make it absolute, or give --base.")
                );
            }
        };
        let sample = sample_of(&term);
        NamedNodeRef::new(&sample).map_err(|error| Error::mapping(format!("{term} is no valid IRI: {error}")))?;
        Ok(term.into())
    }
}

/// A term's text with `0` for every column.
fn sample_of(term: &SqlTerm) -> String {
    term.lexical.fill(&mut std::iter::repeat(Some("0".into()))).unwrap_or_default()
}

/// The literal for a SQLite column without a type, where each value has a type of its own. `usual` comes first, because
/// an insert goes through the first case.
fn by_storage_class(stored: &Expr, usual: Type) -> Binding {
    let classes =
        [("'text'", Type::Text), ("'integer'", Type::Integer), ("'real'", Type::Double), ("'blob'", Type::Binary)];
    let case = |(class, ty)| Case { when: stored.clone().stored_as(class), term: SqlTerm::natural(stored.clone(), ty) };
    Binding { cases: classes.into_iter().sorted_by_key(|(_, ty)| *ty != usual).map(case).collect(), certain: true }
}

/// `'p' || id` as a template, which can use an index and be inverted.
fn concatenated(expr: &Expr, rows: &Rows) -> Option<Vec<Part>> {
    match expr {
        Expr::Verbatim(sql) => {
            Some(vec![Part::Fixed(sql.strip_prefix('\'')?.strip_suffix('\'')?.replace("''", "'").into())])
        }
        Expr::Call(Op::Infix(operator), sides) if &**operator == "||" => {
            Some([concatenated(&sides[0], rows)?, concatenated(&sides[1], rows)?].concat())
        }
        Expr::Call(Op::Pattern(pattern), inner)
            if matches!(&**pattern, "CAST({0} AS TEXT)" | "CAST({0} AS VARCHAR)") =>
        {
            concatenated(&inner[0], rows)
        }
        _ => {
            let column =
                rows.column(expr).filter(|column| matches!(column.ty, Type::Text | Type::Integer | Type::Uuid))?;
            Some(vec![Part::Slot(Slot::new(column.interpret(expr.clone()), column.ty))])
        }
    }
}
