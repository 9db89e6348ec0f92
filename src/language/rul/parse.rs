//! RUL's grammar, by recursive descent.

use super::super::screen::DEEPEST_NESTING;
use super::syntax::{
    Atom, Comparison, Condition, Kind, Node, Operand, Select, Slot, Source, Statement, Step, Verb, Word,
};
use super::tokens;
use crate::error::{Code, Error, Result};

const KEYWORDS: [&str; 14] = [
    "INSERT", "DELETE", "REPLACE", "MODIFY", "FROM", "WHERE", "USING", "SELECT", "AND", "OR", "NOT", "IN", "LIKE",
    "EXISTS",
];
const COMPARISONS: [(&str, Comparison); 7] = [
    ("=", Comparison::Equal),
    ("!=", Comparison::Unequal),
    ("<>", Comparison::Unequal),
    ("<", Comparison::Less),
    ("<=", Comparison::AtMost),
    (">", Comparison::Greater),
    (">=", Comparison::AtLeast),
];
/// Each step and each nested SELECT is a level of the algebra, which later stages recurse through.
const MOST_STEPS: usize = 1000;

struct Parser<'a> {
    text: &'a str,
    words: Vec<Word>,
    next: usize,
    /// How deeply conditions are nested at this point.
    depth: usize,
    /// The path steps and nested SELECTs of the current statement so far.
    steps: usize,
}

pub fn statements(text: &str) -> Result<Vec<Statement>> {
    let mut parser = Parser { text, words: tokens::words(text)?, next: 0, depth: 0, steps: 0 };
    let mut statements = Vec::new();
    while parser.peek().kind != Kind::End {
        if !parser.take(";") {
            statements.push(parser.statement()?);
            if parser.peek().kind != Kind::End {
                parser.expect(";")?;
            }
        }
    }
    Ok(statements)
}

fn misspelt_keyword(word: &Word) -> Option<&'static str> {
    let is_close = |keyword: &&str| (1..=2).contains(&strsim::osa_distance(keyword, &word.text.to_uppercase()));
    crate::text::nearest(&word.text, KEYWORDS)
        .filter(|_| word.kind == Kind::Name && word.text.len() > 3)
        .filter(is_close)
}

impl Parser<'_> {
    fn peek(&self) -> &Word {
        self.ahead(0)
    }

    fn ahead(&self, by: usize) -> &Word {
        &self.words[(self.next + by).min(self.words.len() - 1)]
    }

    /// Whether the word `by` places ahead is this keyword or symbol.
    fn is_at(&self, by: usize, wanted: &str) -> bool {
        matches!(self.ahead(by).kind, Kind::Name | Kind::Symbol) && self.ahead(by).text.eq_ignore_ascii_case(wanted)
    }

    fn take(&mut self, wanted: &str) -> bool {
        let is_there = self.is_at(0, wanted);
        self.next += usize::from(is_there);
        is_there
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.take(wanted) { Ok(()) } else { Err(self.expected(&format!("\"{wanted}\""))) }
    }

    fn error(&self, error: Error) -> Error {
        tokens::at(error, self.text, self.peek().at)
    }

    fn expected(&self, what: &str) -> Error {
        let found = self.peek();
        let hint = match found.text.as_str() {
            "<" if found.kind == Kind::Symbol => Some("A resource is written &iri or &<iri>.".into()),
            _ => misspelt_keyword(found).map(|keyword| format!("Did you mean {keyword}?")),
        };
        self.error(Error::syntax(format!("expected {what}, found {found}")).hint(hint))
    }

    fn limit(&self, what: &str) -> Error {
        self.error(Error::new(Code::Limit, format!("the statement has {what}")))
    }

    fn term(&mut self, what: &str) -> Result<Word> {
        let word = self.peek().clone();
        let is_keyword =
            word.kind == Kind::Name && KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(&word.text));
        if is_keyword || matches!(word.kind, Kind::Symbol | Kind::End) {
            return Err(self.expected(what));
        }
        self.next += 1;
        Ok(word)
    }

    /// Items between commas. A comma may also stand before WHERE, as it does in the thesis.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take(",") && !self.is_at(0, "WHERE") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn verb(&mut self) -> Option<Verb> {
        [("INSERT", Verb::Insert), ("DELETE", Verb::Delete), ("REPLACE", Verb::Replace), ("MODIFY", Verb::Replace)]
            .into_iter()
            .find(|(keyword, _)| self.take(keyword))
            .map(|(_, verb)| verb)
    }

    fn statement(&mut self) -> Result<Statement> {
        let mut atoms = Vec::new();
        while let Some(verb) = self.verb() {
            atoms.extend(self.list(|parser| parser.atom(verb))?);
        }
        if atoms.is_empty() {
            return Err(self.expected("INSERT, DELETE or REPLACE"));
        }
        self.steps = 0;
        Ok(Statement { atoms, source: self.source()?, namespaces: self.namespaces()? })
    }

    fn namespaces(&mut self) -> Result<Vec<(Word, Word)>> {
        if !self.take("USING") {
            return Ok(Vec::new());
        }
        self.expect("NAMESPACE")?;
        self.list(|parser| {
            if !matches!(parser.peek().kind, Kind::Name | Kind::PrefixedName) {
                return Err(parser.expected("a prefix"));
            }
            let prefix = parser.term("a prefix")?;
            parser.expect("=")?;
            Ok((prefix, parser.term("&iri")?))
        })
    }

    fn slot(&mut self, what: &str, may_change: bool) -> Result<Slot> {
        let old = self.term(what)?;
        if self.is_at(0, "<-") && !may_change {
            let hint = "Only REPLACE takes arrows, either on the name or on the arguments.";
            return Err(self.error(Error::syntax("an arrow cannot stand here").advise(hint)));
        }
        Ok(Slot { old, new: self.take("<-").then(|| self.term(what)).transpose()? })
    }

    fn atom(&mut self, verb: Verb) -> Result<Atom> {
        let name = self.slot("a class or a property", verb == Verb::Replace)?;
        self.expect("(")?;
        let needs_arrow = verb == Verb::Replace && name.new.is_none();
        let subject = self.slot("a resource or a variable", needs_arrow)?;
        let object =
            self.take(",").then(|| self.slot("a resource, a literal or a variable", needs_arrow)).transpose()?;
        if needs_arrow && object.iter().chain([&subject]).all(|slot| slot.new.is_none()) {
            return Err(self.expected("\"<-\""));
        }
        self.expect(")")?;
        Ok(Atom { verb, name, subject, object })
    }

    fn source(&mut self) -> Result<Source> {
        let paths = if self.take("FROM") { self.list(Self::path)? } else { Vec::new() };
        Ok(Source { paths, condition: self.take("WHERE").then(|| self.disjunction()).transpose()? })
    }

    fn path(&mut self) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        while steps.is_empty() || self.take(".") {
            self.count_step()?;
            let before = self.node()?;
            let is_direct = self.take("^");
            steps.push(Step { before, is_direct, name: self.term("a class or a property")?, after: self.node()? });
        }
        Ok(steps)
    }

    fn count_step(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps > MOST_STEPS {
            Err(self.limit(&format!("more than {MOST_STEPS} steps and nested SELECTs")))
        } else {
            Ok(())
        }
    }

    fn node(&mut self) -> Result<Option<Node>> {
        if !self.take("{") {
            return Ok(None);
        }
        let term = (!self.is_at(0, ";") && !self.is_at(0, "}")).then(|| self.term("a variable")).transpose()?;
        let class = if self.take(";") {
            let is_direct = self.take("^");
            Some((self.term("a class")?, is_direct))
        } else {
            None
        };
        self.expect("}")?;
        Ok(Some(Node { term, class }))
    }

    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        let parsed = if self.depth > DEEPEST_NESTING {
            Err(self.limit(&format!("conditions nested more than {DEEPEST_NESTING} deep")))
        } else {
            inner(self)
        };
        self.depth -= 1;
        parsed
    }

    fn chain(&mut self, keyword: &str, mut item: impl FnMut(&mut Self) -> Result<Condition>) -> Result<Vec<Condition>> {
        let mut items = vec![item(self)?];
        while self.take(keyword) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn disjunction(&mut self) -> Result<Condition> {
        self.chain("OR", |parser| parser.chain("AND", Self::test).map(Condition::All)).map(Condition::Any)
    }

    fn test(&mut self) -> Result<Condition> {
        if self.take("NOT") {
            return self.nested(Self::test).map(|inner| Condition::Not(inner.into()));
        }
        if self.take("EXISTS") {
            return self.select().map(Condition::Exists);
        }
        if self.take("(") {
            let inner = self.nested(Self::disjunction)?;
            self.expect(")")?;
            return Ok(inner);
        }
        let left = self.operand()?;
        let is_negated = self.take("NOT");
        let test = match left {
            Operand::Term(term) if self.take("LIKE") => Condition::Like(term, self.term("a pattern")?),
            Operand::Term(term) if self.take("IN") => self.membership(term)?,
            _ if is_negated => return Err(self.expected("LIKE or IN")),
            _ => self.comparison(left)?,
        };
        Ok(if is_negated { Condition::Not(test.into()) } else { test })
    }

    fn membership(&mut self, term: Word) -> Result<Condition> {
        if self.is_at(1, "SELECT") {
            return Ok(Condition::Within(term, self.select()?));
        }
        self.expect("(")?;
        let options = self.list(|parser| parser.term("a value"))?;
        self.expect(")")?;
        Ok(Condition::Among(term, options))
    }

    fn comparison(&mut self, left: Operand) -> Result<Condition> {
        // No arrow stands in a condition, so `X<-1` compares with a negative number.
        let next = self.ahead(1);
        if next.kind == Kind::Literal && next.text.starts_with(|first: char| first.is_ascii_digit()) && self.take("<-")
        {
            let number = self.term("a number")?;
            let negative = Word { text: format!("-{number}"), ..number };
            return Ok(Condition::Compare(left, Comparison::Less, Operand::Term(negative)));
        }
        let found = COMPARISONS.into_iter().find(|(symbol, _)| self.take(symbol));
        let (_, comparison) = found.ok_or_else(|| self.expected("a comparison"))?;
        Ok(Condition::Compare(left, comparison, self.operand()?))
    }

    fn operand(&mut self) -> Result<Operand> {
        if self.is_at(1, "(") && self.take("count") {
            self.select().map(Operand::Count)
        } else {
            self.term("a variable or a value").map(Operand::Term)
        }
    }

    fn select(&mut self) -> Result<Box<Select>> {
        self.count_step()?;
        self.expect("(")?;
        self.expect("SELECT")?;
        self.take("DISTINCT");
        let select =
            Select { variables: self.list(|parser| parser.term("a variable"))?, source: self.nested(Self::source)? };
        self.expect(")")?;
        Ok(select.into())
    }
}
