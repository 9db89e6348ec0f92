//! The formats of `to_char` and `strftime`, as far as a date or a time can be read back from them.

use crate::catalog::Type;

/// The numbers of a timestamp, from the year to the second, each as `to_char` and `strftime` call it and with its digits.
const FIELDS: [(&str, &str, usize); 6] =
    [("YYYY", "%Y", 4), ("MM", "%m", 2), ("DD", "%d", 2), ("HH24", "%H", 2), ("MI", "%M", 2), ("SS", "%S", 2)];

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
            match at % 2 {
                0 => tokens.extend(tokenise(
                    &piece.to_ascii_uppercase(),
                    |token| token.0,
                    |letter| !letter.is_alphanumeric(),
                )?),
                _ => tokens.extend(piece.chars().map(Token::Letter)),
            }
        }
        Some(Self(tokens))
    }

    pub fn of_strftime(format: &str) -> Option<Self> {
        let format = format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S");
        tokenise(&format, |token| token.1, |letter| letter != '%').map(Self)
    }

    pub fn shows_all_of(&self, ty: Type) -> bool {
        let mut fields = match ty {
            Type::Date => 0..3,
            Type::Time => 3..6,
            Type::Timestamp => 0..6,
            _ => return false,
        };
        let has_others = self.0.iter().any(|token| matches!(token, Token::Field(at) if !fields.contains(at)));
        !has_others && fields.all(|at| self.0.contains(&Token::Field(at)))
    }

    /// The value that shows as this text, in its canonical form.
    pub fn parse(&self, mut text: &str, ty: Type) -> Option<String> {
        let mut fields = [""; 6];
        for token in &self.0 {
            text = match *token {
                Token::Letter(letter) => text.strip_prefix(letter)?,
                Token::Field(at) => {
                    let (digits, rest) = text.split_at_checked(FIELDS[at].2)?;
                    let agrees = fields[at].is_empty() || fields[at] == digits;
                    fields[at] =
                        Some(digits).filter(|number| agrees && number.bytes().all(|digit| digit.is_ascii_digit()))?;
                    rest
                }
            };
        }
        let date = fields[..3].join("-");
        let time = fields[3..].join(":");
        let lexical = match ty {
            Type::Date => date,
            Type::Time => time,
            _ => format!("{date}T{time}"),
        };
        ty.parse(&lexical).filter(|canonical| text.is_empty() && *canonical == lexical)
    }
}

fn tokenise(
    mut format: &str,
    name: fn(&(&'static str, &'static str, usize)) -> &'static str,
    is_plain: fn(char) -> bool,
) -> Option<Vec<Token>> {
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
