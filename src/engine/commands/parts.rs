//! Splitting a large file into parts that can be inserted one after the other.
//!
//! The triples are first sorted into piles on disk, so that a table comes after those that it refers to. A pile that is
//! too large is then split by a hash of the resource, which keeps the triples of each row together.

use crate::engine::interpret::sql_quad;
use crate::error::{Error, Result};
use crate::text::stem;
use crate::translate::Writer;
use crate::translate::roles;
use oxrdf::{Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};

/// The most triples in one part.
pub const PART: usize = 15_000;
const MOST_OPEN_FILES: usize = 64;
/// A pile that is still too large after this many splits is about a few subjects, so hashing cannot shrink it.
const DEEPEST_SPLIT: usize = 3;
/// Starts the line of a triple that is stored in its object's row.
const BY_OBJECT: &str = "\t";
/// The cache of where each [`kind`] of triple goes is emptied beyond this size.
const MOST_KINDS: usize = 10_000;

/// N-Quads in a temporary file.
struct Pile {
    file: BufWriter<File>,
    length: usize,
}

impl Pile {
    fn new() -> Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile()?), length: 0 })
    }

    fn push(&mut self, line: impl std::fmt::Display) -> Result<()> {
        self.length += 1;
        Ok(writeln!(self.file, "{line}")?)
    }

    fn into_reader(self) -> Result<BufReader<File>> {
        let mut file = self.file.into_inner().map_err(|error| error.into_error())?;
        file.rewind()?;
        Ok(BufReader::new(file))
    }

    fn each_part(self, depth: usize, insert: &mut dyn FnMut(Vec<Quad>) -> Result<()>) -> Result<()> {
        if self.length <= PART || depth == DEEPEST_SPLIT {
            let quads = RdfParser::from_format(RdfFormat::NQuads).lenient().for_reader(self.into_reader()?);
            return in_order(quads.map(|quad| quad.map_err(Error::syntax)), insert);
        }
        // A quarter more piles than would just do, since a hash does not fill them evenly.
        let count = (self.length * 5 / 4).div_ceil(PART).min(MOST_OPEN_FILES);
        let mut piles = (0..count).map(|_| Self::new()).collect::<Result<Vec<_>>>()?;
        for line in self.into_reader()?.lines() {
            let line = line?;
            let mut terms = line.split(' ');
            let resource = if line.starts_with(BY_OBJECT) { terms.nth(2) } else { terms.next() };
            let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one((depth, resource));
            piles[hash as usize % count].push(line)?;
        }
        piles.into_iter().try_for_each(|pile| pile.each_part(depth + 1, insert))
    }
}

/// Cuts the quads into parts, in the order in which they come.
pub fn in_order(
    mut quads: impl Iterator<Item = Result<Quad>>,
    insert: &mut dyn FnMut(Vec<Quad>) -> Result<()>,
) -> Result<()> {
    loop {
        match quads.by_ref().take(PART).collect::<Result<Vec<_>>>()? {
            part if part.is_empty() => return Ok(()),
            part => insert(part)?,
        }
    }
}

/// Triples on disk, by their place in the order of the tables.
pub struct Sorted(BTreeMap<usize, Pile>);

impl Sorted {
    /// `None` if there is a blank node, whose triples may have to be seen together to give it a key.
    pub fn new(quads: impl Iterator<Item = Result<Quad>>, writer: &Writer) -> Result<Option<Self>> {
        let mut piles = BTreeMap::new();
        let mut places = HashMap::new();
        for quad in quads {
            let quad = quad?;
            let Some(kind) = kind(&quad) else { return Ok(None) };
            if places.len() > MOST_KINDS {
                places.clear();
            }
            let (place, mark) = *places.entry(kind).or_insert_with(|| {
                let example = sql_quad(&quad);
                let mark = if roles::is_held_by_object(&writer.plans, &example) { BY_OBJECT } else { "" };
                (roles::load_order(&writer.plans, &example).min(MOST_OPEN_FILES), mark)
            });
            let pile = match piles.entry(place) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(Pile::new()?),
            };
            pile.push(format_args!("{mark}{quad} ."))?;
        }
        Ok(Some(Self(piles)))
    }

    pub fn each_part(self, insert: &mut dyn FnMut(Vec<Quad>) -> Result<()>) -> Result<()> {
        self.0.into_values().try_for_each(|pile| pile.each_part(0, insert))
    }
}

/// A hash of what triples that go to the same table usually share. `None` if the quad has a blank node.
fn kind(quad: &Quad) -> Option<u64> {
    let oxrdf::NamedOrBlankNode::NamedNode(subject) = &quad.subject else { return None };
    let object = match &quad.object {
        Term::NamedNode(class) if quad.predicate == oxrdf::vocab::rdf::TYPE => class.as_str(),
        Term::NamedNode(node) => stem(node.as_str()),
        Term::Literal(_) => "",
        Term::BlankNode(_) => return None,
    };
    (!quad.graph_name.is_blank_node()).then(|| {
        BuildHasherDefault::<DefaultHasher>::default().hash_one((stem(subject.as_str()), &quad.predicate, object))
    })
}
