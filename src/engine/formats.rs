//! Writing solutions and graphs in the formats that clients ask for.

use crate::error::{Code, Error, Result};
use crate::program::show;
use indexmap::IndexMap;
use oxrdf::{Quad, QuadRef, Term, Variable};
use oxrdfio::{RdfFormat, RdfSerializer};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};
use std::io::{self, BufWriter, Write};

/// How the answer to a query is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns, for people
    Table,
    /// SPARQL results in JSON
    Json,
    /// SPARQL results in XML, or RDF/XML for a graph
    Xml,
    /// SPARQL results as comma-separated values
    Csv,
    /// SPARQL results as tab-separated values
    Tsv,
    /// Turtle
    #[value(name = "ttl", alias = "turtle")]
    Turtle,
    /// N-Triples
    #[value(name = "nt")]
    NTriples,
}

/// The format for each of the two forms of answer.
#[derive(Debug, Clone, Copy)]
pub struct Formats {
    /// `None` is the table for people.
    pub solutions: Option<QueryResultsFormat>,
    pub graph: RdfFormat,
}

impl From<Format> for Formats {
    fn from(format: Format) -> Self {
        let (solutions, graph) = match format {
            Format::Table => (None, RdfFormat::Turtle),
            Format::Xml => (Some(QueryResultsFormat::Xml), RdfFormat::RdfXml),
            Format::Csv => (Some(QueryResultsFormat::Csv), RdfFormat::Turtle),
            Format::Tsv => (Some(QueryResultsFormat::Tsv), RdfFormat::Turtle),
            Format::NTriples => (Some(QueryResultsFormat::Json), RdfFormat::NTriples),
            Format::Json | Format::Turtle => (Some(QueryResultsFormat::Json), RdfFormat::Turtle),
        };
        Self { solutions, graph }
    }
}

/// Where an answer goes. `start` is called with the media type before the first byte is written.
pub trait Sink {
    fn start(&mut self, media_type: &'static str) -> &mut dyn Write;
}

/// A sink that ignores the media type.
pub struct Plain<'a>(pub &'a mut dyn Write);

impl Sink for Plain<'_> {
    fn start(&mut self, _: &'static str) -> &mut dyn Write {
        self.0
    }
}

/// A source of items that pushes them: it calls the function that it is given once for each.
pub type Each<'a, T> = &'a mut dyn FnMut(&mut dyn FnMut(T) -> Result<()>) -> Result<()>;

const BUFFER_BYTES: usize = 64 << 10;

/// In XML, escapes a carriage return and fails on a control character that XML cannot hold. The serialisers write both
/// raw, and a parser would lose the first and reject the second.
struct XmlSafe<W> {
    output: W,
    is_xml: bool,
}

impl<W: Write> Write for XmlSafe<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let unsafe_at = bytes.iter().position(|byte| self.is_xml && *byte < b' ' && !b"\t\n".contains(byte));
        match unsafe_at.map(|at| (at, bytes[at])) {
            None => self.output.write(bytes),
            Some((0, b'\r')) => self.output.write_all(b"&#13;").map(|()| 1),
            Some((0, byte)) => Err(io::Error::new(
                io::ErrorKind::InvalidData,
                format!("XML cannot hold the character U+{byte:04X}; ask for JSON or Turtle"),
            )),
            // The caller comes back with the rest, which then starts with that byte.
            Some((at, _)) => self.output.write(&bytes[..at]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// Nothing reaches the sink until a buffer is full, so an early error leaves no half answer.
fn buffered(output: &mut dyn Write, is_xml: bool, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut buffer = XmlSafe { output: BufWriter::with_capacity(BUFFER_BYTES, output), is_xml };
    match write(&mut buffer) {
        Ok(()) => Ok(buffer.flush()?),
        Err(error) => {
            // Dropping the writer whole would flush it.
            drop(buffer.output.into_parts());
            Err(if error.message.starts_with("XML cannot") {
                Error { code: Code::InvalidValue, ..error }
            } else {
                error
            })
        }
    }
}

pub fn boolean(format: Option<QueryResultsFormat>, value: bool, sink: &mut dyn Sink) -> Result<()> {
    let Some(format) = format else { return Ok(writeln!(sink.start("text/plain"), "{value}")?) };
    buffered(sink.start(format.media_type()), false, |output| {
        Ok(QueryResultsSerializer::from_format(format).serialize_boolean_to_writer(output, value)?.write_all(b"\n")?)
    })
}

pub fn solutions(
    format: Option<QueryResultsFormat>,
    variables: &[Variable],
    prefixes: &IndexMap<String, String>,
    each: Each<'_, Vec<Option<Term>>>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let Some(format) = format else {
        let mut rows = vec![variables.iter().map(ToString::to_string).collect()];
        each(&mut |row| {
            rows.push(
                row.iter()
                    .map(|term| term.as_ref().map(|term| in_a_cell(term, prefixes)).unwrap_or_default())
                    .collect(),
            );
            Ok(())
        })?;
        return Ok(sink.start("text/plain").write_all(crate::text::table(&rows).as_bytes())?);
    };
    buffered(sink.start(format.media_type()), format == QueryResultsFormat::Xml, |output| {
        let mut writer =
            QueryResultsSerializer::from_format(format).serialize_solutions_to_writer(output, variables.to_vec())?;
        each(&mut |row| {
            Ok(writer.serialize(
                variables.iter().zip(&row).filter_map(|(variable, term)| Some((variable, term.as_ref()?))),
            )?)
        })?;
        let output = writer.finish()?;
        if matches!(format, QueryResultsFormat::Json | QueryResultsFormat::Xml) {
            output.write_all(b"\n")?;
        }
        Ok(())
    })
}

pub fn quads(
    format: RdfFormat,
    prefixes: &IndexMap<String, String>,
    each: Each<'_, oxrdf::Quad>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let prefixes = prefixes.iter().filter(|_| format == RdfFormat::Turtle);
    let serializer = prefixes.fold(RdfSerializer::from_format(format), |serializer, (name, iri)| {
        serializer.clone().with_prefix(name, iri).unwrap_or(serializer)
    });
    buffered(sink.start(format.media_type()), format == RdfFormat::RdfXml, |output| {
        let mut writer = serializer.for_writer(output);
        each(&mut |quad| {
            if format == RdfFormat::RdfXml && !ends_in_xml_name(quad.predicate.as_str()) {
                Err(Error::new(Code::InvalidValue, format!("RDF/XML cannot name the predicate {}", quad.predicate))
                    .advise("Ask for Turtle or N-Triples."))
            } else {
                Ok(writer.serialize_quad(QuadRef::from(&quad))?)
            }
        })?;
        Ok(writer.finish().map(drop)?)
    })
}

/// RDF/XML writes a predicate as an element, so the end of its IRI must be an XML name. `http://e/123` has none.
fn ends_in_xml_name(iri: &str) -> bool {
    let mut end = iri.chars().rev().take_while(|letter| letter.is_alphanumeric() || "_-.".contains(*letter));
    end.any(|letter| letter.is_alphabetic() || letter == '_')
}

/// A literal's text stays as it is. Only its datatype, after the last quote, is shortened.
fn in_a_cell(term: &Term, prefixes: &IndexMap<String, String>) -> String {
    let shown = show(term);
    let (quoted, rest) = shown.split_at(shown.rfind('"').unwrap_or(0));
    format!("{quoted}{}", abbreviate(rest, prefixes))
}

/// A text with each IRI in angle brackets shortened, where a prefix fits it.
pub fn abbreviate(text: &str, prefixes: &IndexMap<String, String>) -> String {
    let short = |iri: &str| {
        let known =
            prefixes.iter().map(|(name, start)| (name.as_str(), start.as_str())).chain(crate::rdf::COMMON_PREFIXES);
        let fitting = known.filter_map(|(name, start)| Some((name, iri.strip_prefix(start)?)));
        fitting
            .filter(|(_, local)| local.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter)))
            .min_by_key(|(_, local)| local.len())
            .map(|(name, local)| format!("{name}:{local}"))
    };
    let mut pieces = text.split('<');
    let mut abbreviated = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        if let Some((iri, rest)) = piece.split_once('>')
            && let Some(name) = short(iri)
        {
            abbreviated.extend([name.as_str(), rest]);
        } else {
            abbreviated.extend(["<", piece]);
        }
    }
    abbreviated
}

pub fn write_graph(
    format: RdfFormat,
    mut quads: impl Iterator<Item = Result<Quad>>,
    sink: &mut dyn Sink,
) -> Result<()> {
    self::quads(format, &Default::default(), &mut |emit| quads.try_for_each(|quad| emit(quad?)), sink)
}
