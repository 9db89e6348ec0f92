//! XML files that are read whole.

use crate::error::{Error, Result};
use roxmltree::{Document, Node, ParsingOptions};

/// The parser, and whoever reads its tree, recurse once for each level.
const DEEPEST: usize = 200;
const MOST_NODES: u32 = 20_000_000;

/// Entities that the file declares are expanded. None is fetched.
pub fn parse(text: &str) -> Result<Document<'_>> {
    if depth(text) > DEEPEST {
        return Err(Error::mapping(format!("its elements are nested more than {DEEPEST} deep")));
    }
    let options = ParsingOptions { allow_dtd: true, nodes_limit: MOST_NODES, ..ParsingOptions::default() };
    Document::parse_with_options(text.trim_start(), options)
        .map_err(|error| Error::mapping(format!("it is no valid XML: {error}")))
}

/// An upper bound on how deep the elements nest, found without recursion.
fn depth(text: &str) -> usize {
    let mut depth = 0usize;
    let mut deepest = 0;
    let mut rest = text;
    while let Some((_, tag)) = rest.split_once('<') {
        let sections = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((_, end)) = sections.iter().find(|(start, _)| tag.starts_with(start)) {
            rest = tag.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with('!') && !closes_itself(tag) {
            depth += 1;
        }
        deepest = deepest.max(depth);
        rest = tag;
    }
    deepest
}

/// `tag` is what follows a `<`.
fn closes_itself(tag: &str) -> bool {
    let mut quote = None;
    let mut last = ' ';
    for letter in tag.chars().take_while(|letter| *letter != '<') {
        match (letter, quote) {
            ('>', None) => return last == '/',
            ('"' | '\'', None) => quote = Some(letter),
            _ if quote == Some(letter) => quote = None,
            _ => {}
        }
        last = letter;
    }
    false
}

pub fn elements<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(Node::is_element)
}

pub fn line(node: Node<'_, '_>) -> u32 {
    node.document().text_pos_at(node.range().start).row
}
