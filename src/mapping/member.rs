//! Expressions that show a part of a column: a field of a JSON document, or an element of an array.

use super::literals::literal;
use crate::catalog::{Member, MemberKind, Name, Type};
use crate::sql::{Alias, Expr, Op, Rows, functions};

/// The part that an expression shows, with the scan of its column.
pub fn member_of(expr: &Expr, rows: &Rows) -> Option<(Alias, Member)> {
    let (container, kind) = match expr.arguments(&Op::Function(&functions::ELEMENT)) {
        Some([element]) => (rows.item(element.alias()?)?.unnested()?, MemberKind::Gained),
        _ => {
            let (document, path) = field(expr, true)?;
            (document, MemberKind::Field { path, is_typed: false })
        }
    };
    let Expr::Column(alias, name) = container else { return None };
    rows.column(container).filter(|column| column.ty == Type::Text)?;
    Some((*alias, Member { container: name.clone(), kind }))
}

/// The document and the path in a JSON access such as `data -> 'home' ->> 'city'`. The outermost access, for which
/// `is_last` is set, must give text, and the inner ones JSON.
fn field(expr: &Expr, is_last: bool) -> Option<(&Expr, Vec<Name>)> {
    let Expr::Call(op, arguments) = expr else { return (!is_last).then(|| (expr, Vec::new())) };
    let (document, keys) = arguments.split_first()?;
    let (Op::Infix(spelt) | Op::Pattern(spelt)) = op else { return None };
    let name = spelt.split('(').next()?.to_ascii_lowercase();
    let texts: Vec<_> = keys.iter().map(text).collect::<Option<_>>()?;
    let steps = match (&name[..], is_last, &texts[..]) {
        ("cast", false, []) if spelt.to_ascii_lowercase().contains(" as json") => Vec::new(),
        ("->>", true, [path]) | ("->", false, [path]) | ("json_extract", _, [path]) if path.starts_with('$') => {
            dotted(path)?
        }
        ("->>", true, [key]) | ("->", false, [key]) => vec![key.clone()],
        ("#>>", true, [path]) | ("#>", false, [path]) => {
            path.strip_prefix('{')?.strip_suffix('}')?.split(',').map(|key| key.trim().into()).collect()
        }
        ("json_extract_path_text" | "jsonb_extract_path_text", true, [_, ..]) => texts.clone(),
        _ => return None,
    };
    // A number could be an index into an array, so it is not accepted as a name.
    let is_name = |key: &Name| !key.is_empty() && key.parse::<i64>().is_err() && !key.contains(['"', '\\', '[']);
    let (document, earlier) = field(document, false).filter(|_| steps.iter().all(is_name))?;
    Some((document, [earlier, steps].concat()))
}

fn text(expr: &Expr) -> Option<Name> {
    if let Expr::Value(_, text) = literal(expr, Type::Text)? { Some(text) } else { None }
}

/// The names in a path such as `$.home."post code"`.
fn dotted(path: &str) -> Option<Vec<Name>> {
    let unquoted = |key: &str| key.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(key).into();
    Some(path.strip_prefix("$.")?.split('.').map(unquoted).collect())
}
