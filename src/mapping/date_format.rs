//! The formats of `to_char` and `strftime`, as far as a date or a time can be read back from them.

use crate::catalog::Type;
use std::ops::Range;

/// One of the numbers in a timestamp.
struct Field {
    to_char: &'static str,
    strftime: &'static str,
    digits: usize,
}

const FIELDS: [Field; 6] = [
    Field { to_char: "YYYY", strftime: "%Y", digits: 4 },
    Field { to_char: "MM", strftime: "%m", digits: 2 },
    Field { to_char: "DD", strftime: "%d", digits: 2 },
    Field { to_char: "HH24", strftime: "%H", digits: 2 },
    Field { to_char: "MI", strftime: "%M", digits: 2 },
    Field { to_char: "SS", strftime: "%S", digits: 2 },
];
/// Where the fields of a date and those of a time are in [`FIELDS`].
const DATE: Range<usize> = 0..3;
const TIME: Range<usize> = 3..6;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Token {
    /// By its place in [`FIELDS`].
    Field(usize),
    Letter(char),
}

#[derive(Debug, Clone)]
pub struct DateFormat(Vec<Token>);

impl DateFormat {
    pub fn of_to_char(format: &str) -> Option<Self> {
        let mut tokens = Vec::new();
        for (at, piece) in format.split('"').enumerate() {
            let is_quoted = at % 2 == 1;
            if is_quoted {
                tokens.extend(piece.chars().map(Token::Letter));
            } else {
                let piece = piece.to_ascii_uppercase();
                tokens.extend(tokenise(&piece, |field| field.to_char, |letter| !letter.is_alphanumeric())?);
            }
        }
        Some(Self(tokens))
    }

    pub fn of_strftime(format: &str) -> Option<Self> {
        let format = format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S");
        tokenise(&format, |field| field.strftime, |letter| letter != '%').map(Self)
    }

    /// Whether the format has every field of a type, and no others.
    pub fn shows_all_of(&self, ty: Type) -> bool {
        let mut fields = match ty {
            Type::Date => DATE,
            Type::Time => TIME,
            Type::Timestamp => DATE.start..TIME.end,
            _ => return false,
        };
        let has_others = self.0.iter().any(|token| matches!(token, Token::Field(at) if !fields.contains(at)));
        !has_others && fields.all(|at| self.0.contains(&Token::Field(at)))
    }

    /// The value that shows as this text, in its canonical form.
    pub fn parse(&self, mut text: &str, ty: Type) -> Option<String> {
        let mut fields = [""; FIELDS.len()];
        for token in &self.0 {
            text = match *token {
                Token::Letter(letter) => text.strip_prefix(letter)?,
                Token::Field(at) => {
                    let (digits, rest) = text.split_at_checked(FIELDS[at].digits)?;
                    let agrees = fields[at].is_empty() || fields[at] == digits;
                    if !agrees || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
                        return None;
                    }
                    fields[at] = digits;
                    rest
                }
            };
        }
        let date = fields[DATE].join("-");
        let time = fields[TIME].join(":");
        let lexical = match ty {
            Type::Date => date,
            Type::Time => time,
            _ => format!("{date}T{time}"),
        };
        ty.parse(&lexical).filter(|canonical| text.is_empty() && *canonical == lexical)
    }
}

/// `name` spells a field. `None` if the format has a letter that is neither part of a field nor plain text.
fn tokenise(mut format: &str, name: fn(&Field) -> &'static str, is_plain: fn(char) -> bool) -> Option<Vec<Token>> {
    let mut tokens = Vec::new();
    while let Some(letter) = format.chars().next() {
        let (token, length) = match FIELDS.iter().position(|field| format.starts_with(name(field))) {
            Some(at) => (Token::Field(at), name(&FIELDS[at]).len()),
            None if is_plain(letter) => (Token::Letter(letter), letter.len_utf8()),
            None => return None,
        };
        tokens.push(token);
        format = &format[length..];
    }
    Some(tokens)
}
