//! Graph programs as text. spargebra's own printing drops parentheses, so the algebra is printed here.

use super::algebra::{expression, operands};
use super::graph::{Definition, Foreach, GraphProgram, Need, Own, Query, Step};
use super::show;
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{GraphNamePattern, QuadPattern, TermPattern};
use std::collections::HashMap;
use std::fmt::{self, Write};

const MOST_ROWS_SHOWN: usize = 5;

/// Numbers relations and made-up variables in the order they appear, so that equal programs print alike.
#[derive(Default)]
struct Printer {
    relations: HashMap<u64, String>,
    variables: IndexSet<String>,
    /// Prints all rows, whole literals and the real names of variables, where `explain` shortens them.
    is_verbatim: bool,
}

/// A pattern as the body of a SPARQL query.
pub fn pattern_text(pattern: &GraphPattern) -> String {
    Printer { is_verbatim: true, ..Printer::default() }.pattern(pattern)
}

impl fmt::Display for GraphProgram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut printer = Printer::default();
        self.steps.iter().try_for_each(|step| writeln!(f, "{}", printer.step(step)))
    }
}

impl Printer {
    fn step(&mut self, step: &Step) -> String {
        match step {
            Step::Let(relation, definition) => {
                let name = format!("{}{}", relation.label, self.relations.len() + 1);
                self.relations.insert(relation.id, name.clone());
                let head = format!("let {name}({})", self.variables(&relation.variables));
                match definition {
                    Definition::Query(query) => format!("{head} = {}", self.query(query)),
                    Definition::Minting(query, new, _) => {
                        format!("{head} = {} with a new node for {}", self.query(query), self.variables(new))
                    }
                    Definition::Placeholders(query, new) => {
                        format!("{head} = {} with a placeholder for {}", self.query(query), self.variable(new))
                    }
                    Definition::Data(rows) => format!(
                        "{head} = {}",
                        self.rows(rows.iter().map(|row| row.iter().map(|term| term.as_ref().map(show))))
                    ),
                }
            }
            Step::Require { query, shown, refusal } => {
                let query = self.query(query);
                let shown = shown.iter().map(|variable| self.variable(variable)).collect_vec();
                format!(
                    "require {query} is empty\n  else {}: {}",
                    refusal.code,
                    refusal.message(|at| shown.get(at).cloned().unwrap_or_default())
                )
            }
            Step::Change(change) => change.loops.iter().map(|each| self.foreach(each)).join("\nand "),
            Step::Move(query, variables) => {
                format!("foreach row in {} {{\n  move the row of {}\n}}", self.query(query), self.variables(variables))
            }
            Step::Skipped(query) => format!("count {} as skipped", self.query(query)),
            Step::Note { query, triple, .. } => format!("report {} for {}", self.quad(triple), self.query(query)),
        }
    }

    fn foreach(&mut self, each: &Foreach) -> String {
        let proviso = if each.need == Need::Optional { " where there is a way" } else { "" };
        let mut text = format!("foreach row in {} {{\n", self.query(&each.query));
        for (verb, quad) in
            each.delete.iter().map(|quad| ("delete", quad)).chain(each.insert.iter().map(|quad| ("insert", quad)))
        {
            _ = writeln!(text, "  {verb} {}{proviso}", self.quad(quad));
        }
        text + "}"
    }

    fn rows(&self, rows: impl ExactSizeIterator<Item = impl Iterator<Item = Option<String>>>) -> String {
        let count = rows.len();
        let shown = if self.is_verbatim { usize::MAX } else { MOST_ROWS_SHOWN };
        let rows = rows
            .take(shown)
            .map(|row| format!("({})", row.map(|term| term.unwrap_or("UNDEF".into())).join(" ")))
            .join(" ");
        if count > shown { format!("{{ {rows} … {count} rows }}") } else { format!("{{ {rows} }}") }
    }

    fn query(&mut self, query: &Query) -> String {
        format!("{{ {} }}{}", self.pattern(&query.pattern), query.dataset.iter().join(""))
    }

    fn quad(&mut self, quad: &QuadPattern) -> String {
        let triple =
            [&quad.subject, &quad.predicate.clone().into(), &quad.object].map(|term| self.term(term)).join(" ");
        match &quad.graph_name {
            GraphNamePattern::DefaultGraph => triple,
            GraphNamePattern::NamedNode(name) => format!("GRAPH {name} {{ {triple} }}"),
            GraphNamePattern::Variable(name) => format!("GRAPH {} {{ {triple} }}", self.variable(name)),
        }
    }

    fn term(&mut self, term: &TermPattern) -> String {
        match term {
            TermPattern::BlankNode(node) => format!("_:b{}", self.variables.insert_full(node.to_string()).0),
            _ => self.expression(&expression(term)),
        }
    }

    fn variable(&mut self, variable: &Variable) -> String {
        // The parser names the value of an aggregate with up to 32 random hex digits.
        let is_made_up = variable.as_str().starts_with('#')
            || variable.as_str().len() > 28 && variable.as_str().bytes().all(|byte| byte.is_ascii_hexdigit());
        if is_made_up && !self.is_verbatim {
            format!("?_{}", self.variables.insert_full(variable.to_string()).0)
        } else {
            variable.to_string()
        }
    }

    fn variables(&mut self, variables: &[Variable]) -> String {
        variables.iter().map(|variable| self.variable(variable)).join(" ")
    }

    fn pattern(&mut self, pattern: &GraphPattern) -> String {
        use GraphPattern as P;
        match pattern {
            P::Bgp { patterns } => patterns
                .iter()
                .map(|triple| {
                    [&triple.subject, &triple.predicate.clone().into(), &triple.object]
                        .map(|term| self.term(term))
                        .join(" ")
                        + " ."
                })
                .join(" "),
            P::Path { subject, path, object } => format!("{} {path} {} .", self.term(subject), self.term(object)),
            P::Join { left, right } => format!("{} {}", self.operand(left), self.operand(right)),
            P::LeftJoin { left, right, expression } => {
                let left = self.operand(left);
                let right = self.operand(right);
                format!(
                    "{left} OPTIONAL {{ {right}{} }}",
                    expression.iter().map(|test| format!(" FILTER({})", self.expression(test))).join("")
                )
            }
            P::Filter { expr, inner } => format!("{} FILTER({})", self.pattern(inner), self.expression(expr)),
            P::Union { left, right } => format!("{{ {} }} UNION {{ {} }}", self.pattern(left), self.pattern(right)),
            P::Minus { left, right } => format!("{} MINUS {{ {} }}", self.operand(left), self.pattern(right)),
            P::Graph { name, inner } => {
                format!("GRAPH {} {{ {} }}", self.term(&name.clone().into()), self.pattern(inner))
            }
            P::Extend { inner, variable, expression } => {
                format!("{} BIND({} AS {})", self.operand(inner), self.expression(expression), self.variable(variable))
            }
            P::Values { variables, bindings } => {
                format!(
                    "VALUES ({}) {}",
                    self.variables(variables),
                    self.rows(bindings.iter().map(|row| row.iter().map(|term| term.as_ref().map(ToString::to_string))))
                )
            }
            P::Service { name, inner, silent } => match Own::of(name, inner) {
                Some(Own::Let(id, variables)) => {
                    format!("{}({})", self.relations.get(&id).cloned().unwrap_or_default(), self.variables(variables))
                }
                Some(Own::Everywhere { entailed }) => {
                    format!("{} {{ {} }}", if entailed { "ENTAILED" } else { "STORED" }, self.pattern(inner))
                }
                None => format!("SERVICE {}{name} {{ {} }}", if *silent { "SILENT " } else { "" }, self.pattern(inner)),
            },
            _ => format!("{{ {} }}", self.select(pattern)),
        }
    }

    /// A pattern that stands beside another, in braces where a FILTER, OPTIONAL, BIND or MINUS in it would otherwise
    /// apply to both.
    fn operand(&mut self, pattern: &GraphPattern) -> String {
        match pattern {
            GraphPattern::Filter { .. }
            | GraphPattern::LeftJoin { .. }
            | GraphPattern::Extend { .. }
            | GraphPattern::Minus { .. } => format!("{{ {} }}", self.pattern(pattern)),
            _ => self.pattern(pattern),
        }
    }

    /// Peels the solution modifiers off a pattern, from the outside in, and prints them as one SELECT.
    fn select(&mut self, mut pattern: &GraphPattern) -> String {
        let mut distinct = "";
        let mut head = String::new();
        let mut tail = String::new();
        if let GraphPattern::Slice { inner, start, length } = pattern {
            let limit = length.map(|length| format!(" LIMIT {length}")).unwrap_or_default();
            tail = format!(" OFFSET {start}{limit}");
            pattern = inner;
        }
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
            distinct = "DISTINCT ";
            pattern = inner;
        }
        if let GraphPattern::Project { inner, variables } = pattern {
            head = self.variables(variables);
            pattern = inner;
        }
        if let GraphPattern::OrderBy { inner, expression } = pattern {
            let keys = expression.iter().map(|key| match key {
                OrderExpression::Asc(key) => format!("ASC({})", self.expression(key)),
                OrderExpression::Desc(key) => format!("DESC({})", self.expression(key)),
            });
            tail = format!(" ORDER BY {}{tail}", keys.collect_vec().join(" "));
            pattern = inner;
        }
        if let GraphPattern::Group { inner, variables, aggregates } = pattern
            && head.is_empty()
            && tail.is_empty()
        {
            let keys = self.variables(variables);
            let aggregates = aggregates
                .iter()
                .map(|(name, aggregate)| format!("({} AS {})", self.aggregate(aggregate), self.variable(name)))
                .join(" ");
            head = format!("{keys} {aggregates}");
            if !keys.is_empty() {
                tail = format!(" GROUP BY {keys}");
            }
            pattern = inner;
        }
        format!(
            "SELECT {distinct}{} {{ {} }}{tail}",
            if head.trim().is_empty() { "*" } else { head.trim() },
            self.pattern(pattern)
        )
    }

    fn aggregate(&mut self, aggregate: &AggregateExpression) -> String {
        let AggregateExpression::FunctionCall { name, expr, distinct } = aggregate else {
            return aggregate.to_string();
        };
        // spargebra prints the rest correctly around a plain variable.
        let gap = Variable::new_unchecked("#");
        AggregateExpression::FunctionCall { name: name.clone(), expr: gap.into(), distinct: *distinct }
            .to_string()
            .replacen("?#", &self.expression(expr), 1)
    }

    fn expression(&mut self, expression: &Expression) -> String {
        use Expression as E;
        let operator = match expression {
            E::NamedNode(node) => return node.to_string(),
            E::Literal(literal) => {
                return if self.is_verbatim { literal.to_string() } else { show(&literal.clone().into()) };
            }
            E::Variable(variable) => return self.variable(variable),
            E::Bound(variable) => return format!("BOUND({})", self.variable(variable)),
            E::Exists(pattern) => return format!("EXISTS {{ {} }}", self.pattern(pattern)),
            E::Or(..) => " || ",
            E::And(..) => " && ",
            E::Equal(..) => " = ",
            E::Greater(..) => " > ",
            E::GreaterOrEqual(..) => " >= ",
            E::Less(..) => " < ",
            E::LessOrEqual(..) => " <= ",
            E::Add(..) => " + ",
            E::Subtract(..) => " - ",
            E::Multiply(..) => " * ",
            E::Divide(..) => " / ",
            _ => ", ",
        };
        let operands =
            operands(&mut expression.clone()).into_iter().map(|operand| self.expression(operand)).collect_vec();
        let name = match expression {
            E::In(..) => return format!("({} IN ({}))", operands[0], operands[1..].join(", ")),
            E::FunctionCall(function, _) => &function.to_string(),
            E::SameTerm(..) => "sameTerm",
            E::If(..) => "IF",
            E::Coalesce(_) => "COALESCE",
            E::Not(_) => "!",
            E::UnaryMinus(_) => "-",
            E::UnaryPlus(_) => "+",
            _ => "",
        };
        format!("{name}({})", operands.join(operator))
    }
}
