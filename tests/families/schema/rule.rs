//! A mapping rule, as Putback reads it and as SQL that gives its triples without Putback.

use itertools::Itertools;

use crate::random::Random;
use crate::support::EX;

/// Triples are three terms between single spaces: `<item/{i.id}>`, `:name`, `'{i.name}'`, or `{i.size}` for an integer.
#[derive(Default)]
pub struct Rule {
    /// What `$item` stands for in the triples.
    pub item: String,
    /// Each as `table alias`.
    tables: Vec<String>,
    conditions: Vec<String>,
    computed: Vec<Computed>,
    triples: Vec<String>,
    with: String,
    is_grouped: bool,
    /// Whether its triples may go unasked, because they follow from what another triple states.
    pub follows: bool,
    uses_commas: bool,
}

struct Computed {
    name: &'static str,
    sql: String,
}

impl Rule {
    pub fn over(table: &str) -> Self {
        Self::default().join(table)
    }

    pub fn join(mut self, table: &str) -> Self {
        self.tables.push(table.into());
        self
    }

    pub fn when(mut self, condition: &str) -> Self {
        self.conditions.push(condition.into());
        self
    }

    pub fn computing(mut self, name: &'static str, sql: &str) -> Self {
        self.computed.push(Computed { name, sql: sql.into() });
        self
    }

    pub fn says(mut self, triple: &str) -> Self {
        self.triples.push(triple.replace("$item", &self.item));
        self
    }

    pub fn with(self, common_table: &str) -> Self {
        Self { with: format!("WITH {common_table} "), ..self }
    }

    pub fn grouped(self) -> Self {
        Self { is_grouped: true, ..self }
    }

    pub fn following(self) -> Self {
        Self { follows: true, ..self }
    }

    /// Picks an order of the tables and a way to join them.
    pub fn vary(&mut self, random: &Random) {
        self.tables = random.some(self.tables.len(), self.tables.clone());
        self.uses_commas = random.one_in(3);
    }

    /// The rule in an `.obda` file.
    pub fn declaration(&self, number: usize) -> String {
        let triples = self.triples.iter().map(|triple| triple.split(' ').map(target_term).join(" ")).join(" . ");
        format!("mappingId r{number}\ntarget {triples} .\nsource {}\n", self.source())
    }

    /// A query with one column for each triple, which is NULL where a row gives none.
    pub fn triples_query(&self, label: &str) -> String {
        let triples = self.triples.iter().map(|triple| {
            let text = triple.replace('.', "_").replace('\'', "''");
            format!("'{}'", text.replace('{', "' || CAST(").replace('}', " AS text) || '"))
        });
        format!("SELECT '{label}', {} FROM ({}) AS source;\n", triples.format(", "), self.source())
    }

    fn source(&self) -> String {
        let placeholders = self.triples.iter().flat_map(|triple| triple.split(['{', '}']).skip(1).step_by(2));
        let columns = placeholders.filter(|name| name.contains('.')).unique().collect_vec();
        let plain = columns.iter().map(|column| format!("{column} AS {}", column.replace('.', "_")));
        let computed = self.computed.iter().map(|value| format!("{} AS {}", value.sql, value.name));
        let mut sql = format!("{}SELECT {} FROM {}", self.with, plain.chain(computed).join(", "), self.body());
        if self.is_grouped {
            sql += &format!(" GROUP BY {}", columns.join(", "));
        }
        sql
    }

    /// The tables and conditions. An equality goes into the ON of the later of its two tables.
    fn body(&self) -> String {
        let mut sql = self.tables[0].clone();
        let mut left = self.conditions.clone();
        for (at, table) in self.tables.iter().enumerate().skip(1) {
            if self.uses_commas {
                sql += &format!(", {table}");
                continue;
            }
            let on = left.extract_if(.., |condition| joins(condition, &self.tables[..=at])).join(" AND ");
            sql += &if on.is_empty() { format!(" CROSS JOIN {table}") } else { format!(" JOIN {table} ON {on}") };
        }
        if !left.is_empty() {
            sql += &format!(" WHERE {}", left.join(" AND "));
        }
        sql
    }
}

/// Whether a condition is `a.x = b.y` over these tables.
fn joins(condition: &str, tables: &[String]) -> bool {
    let is_column = |side: &str| match side.split_once('.') {
        Some((alias, _)) => tables.iter().any(|table| table.split(' ').next_back() == Some(alias)),
        None => false,
    };
    condition.split_once(" = ").is_some_and(|(left, right)| is_column(left) && is_column(right))
}

fn target_term(term: &str) -> String {
    let term = term.replace('.', "_");
    if let Some(rest) = term.strip_prefix('<') {
        format!("<{EX}{rest}")
    } else if term.starts_with('{') {
        format!("{term}^^xsd:integer")
    } else {
        term.replace('\'', "")
    }
}
