//! Makes SQLite reject a misspelt name in a mapping's SQL.

use sqlparser::dialect::SQLiteDialect;
use sqlparser::tokenizer::{Token, Tokenizer};

/// The SQL with backticks in place of double quotes, or `None` if it has none. SQLite takes an unknown name in double
/// quotes for a string, but not one in backticks.
pub fn strict(sql: &str) -> Option<String> {
    let tokens = Tokenizer::new(&SQLiteDialect {}, sql).with_unescape(false).tokenize().ok()?;
    let spelt = |token: &Token| match token {
        Token::Word(word) if word.quote_style == Some('"') => {
            format!("`{}`", word.value.replace("\"\"", "\"").replace('`', "``"))
        }
        Token::SingleQuotedString(text) => format!("'{text}'"),
        Token::HexStringLiteral(_) => "0".into(),
        other => other.to_string(),
    };
    sql.contains('"').then(|| tokens.iter().map(spelt).collect())
}
