//! Regular expressions in the part of their syntax that means the same to PostgreSQL and to Rust, in any locale.
//!
//! Every class and every case is spelt out as code points, so `a` with the flag `i` becomes `[Aa]`.

use regex::{Regex, RegexBuilder};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, Hir, HirKind, Look, Repetition};
use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

/// PostgreSQL's bound on `{m,n}`.
const MOST_REPEATS: u32 = 255;
/// PostgreSQL gives up on an automaton of very many states.
const MOST_STATES: usize = 1000;
/// In bytes.
const LARGEST_COMPILED: usize = 1 << 20;
/// The size of each thread's cache of compiled patterns.
const MOST_KEPT: usize = 16;

/// A pattern that all engines read alike. It needs no flags.
pub struct Portable {
    pub text: String,
    /// The first match is also the longest and is never empty, so all engines replace the same parts of a text.
    pub matches_one_way: bool,
}

/// `None` if the pattern is invalid, or has no such form.
pub fn portable(pattern: &str, flags: &str) -> Option<Portable> {
    if !flags.chars().all(|flag| "smixq".contains(flag)) {
        return None;
    }
    let pattern = if flags.contains('q') { &regex::escape(pattern) } else { pattern };
    let mut parser = ParserBuilder::new();
    parser.dot_matches_new_line(flags.contains('s')).multi_line(flags.contains('m'));
    parser.case_insensitive(flags.contains('i')).ignore_whitespace(flags.contains('x'));
    let tree = parser.build().parse(pattern).ok().filter(|tree| states(tree) <= MOST_STATES)?;
    Some(Portable { text: spell(&tree)?, matches_one_way: matches_one_way(&tree) })
}

/// A pattern for the process to match. Each thread keeps the last few.
pub fn compiled(pattern: &str) -> Option<Rc<Regex>> {
    thread_local!(static KEPT: RefCell<HashMap<String, Rc<Regex>>> = RefCell::default());
    KEPT.with_borrow_mut(|kept| {
        if let Some(known) = kept.get(pattern) {
            return Some(known.clone());
        }
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        let regex = Rc::new(RegexBuilder::new(pattern).size_limit(LARGEST_COMPILED).build().ok()?);
        kept.insert(pattern.to_owned(), regex.clone());
        Some(regex)
    })
}

fn spell(tree: &Hir) -> Option<String> {
    let all = |parts: &[Hir]| parts.iter().map(spell).collect::<Option<Vec<_>>>();
    match tree.kind() {
        HirKind::Empty => Some(String::new()),
        HirKind::Literal(bytes) => Some(std::str::from_utf8(&bytes.0).ok()?.chars().map(letter).collect()),
        HirKind::Class(class) => spell_class(class),
        HirKind::Look(Look::Start) => Some("^".into()),
        HirKind::Look(Look::End) => Some("$".into()),
        HirKind::Look(_) => None,
        HirKind::Capture(capture) => spell(&capture.sub),
        HirKind::Concat(parts) => Some(all(parts)?.concat()),
        HirKind::Alternation(parts) => Some(format!("(?:{})", all(parts)?.join("|"))),
        HirKind::Repetition(Repetition { min, max, .. }) if max.unwrap_or(*min) > MOST_REPEATS => None,
        HirKind::Repetition(Repetition { min, max, sub, .. }) => {
            Some(format!("(?:{}){{{min},{}}}", spell(sub)?, max.map(|max| max.to_string()).unwrap_or_default()))
        }
    }
}

fn spell_class(class: &Class) -> Option<String> {
    let class = match class {
        Class::Unicode(class) => class.clone(),
        Class::Bytes(class) => class.to_unicode_class()?,
    };
    let range = |first: char, last: char| {
        if first == last { letter(first) } else { format!("{}-{}", letter(first), letter(last)) }
    };
    let ranges: String = class.iter().map(|span| range(span.start(), span.end())).collect();
    (!ranges.is_empty()).then(|| format!("[{ranges}]"))
}

/// A character as it stands in a pattern. All but ASCII letters, digits, space and `_` are escaped.
fn letter(letter: char) -> String {
    match u32::from(letter) {
        _ if letter.is_ascii_alphanumeric() || " _".contains(letter) => letter.into(),
        point @ ..=0xFFFF => format!(r"\u{point:04X}"),
        point => format!(r"\U{point:08X}"),
    }
}

/// An estimate of the number of states in the pattern's automaton.
fn states(tree: &Hir) -> usize {
    match tree.kind() {
        HirKind::Literal(bytes) => bytes.0.len(),
        HirKind::Repetition(Repetition { min, max, sub, .. }) => {
            states(sub).saturating_mul(max.unwrap_or(min.saturating_add(1)) as usize)
        }
        other => other.subs().iter().map(states).fold(1, usize::saturating_add),
    }
}

/// See [`Portable::matches_one_way`]. It accepts a sequence of letters and classes in which only the last repeats a
/// varying number of times, and greedily: `ab[0-9]+`, but not `a*b` or `a|ab`.
fn matches_one_way(tree: &Hir) -> bool {
    let is_step = |part: &Hir| matches!(part.kind(), HirKind::Literal(_) | HirKind::Class(_));
    let parts = if let HirKind::Concat(parts) = tree.kind() { parts } else { std::slice::from_ref(tree) };
    let mut steps = parts.iter().filter(|part| !matches!(part.kind(), HirKind::Look(_))).rev().enumerate();
    let is_plain = steps.all(|(from_end, part)| match part.kind() {
        HirKind::Repetition(repetition) => {
            is_step(&repetition.sub) && (repetition.max == Some(repetition.min) || repetition.greedy && from_end == 0)
        }
        _ => is_step(part),
    });
    is_plain && tree.properties().minimum_len() > Some(0)
}
