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

/// The format for either form of answer. `None` is the table for people.
#[derive(Debug, Clone, Copy)]
pub struct Formats {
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

/// Where an answer goes. It hears the media type before the first byte.
pub trait Sink {
    fn start(&mut self, media_type: &'static str) -> &mut dyn Write;
}

pub struct Plain<'a>(pub &'a mut dyn Write);

impl Sink for Plain<'_> {
    fn start(&mut self, _: &'static str) -> &mut dyn Write {
        self.0
    }
}

/// Calls its argument for each item.
pub type Each<'a, T> = &'a mut dyn FnMut(&mut dyn FnMut(T) -> Result<()>) -> Result<()>;

/// The serialisers write a carriage return and control characters raw, which XML would lose or reject.
struct XmlSafe<W>(W, bool);

impl<W: Write> Write for XmlSafe<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let unsafe_at = bytes.iter().position(|byte| self.1 && *byte < b' ' && !b"\t\n".contains(byte));
        match unsafe_at.map(|at| (at, bytes[at])) {
            None => self.0.write(bytes),
            Some((0, b'\r')) => self.0.write_all(b"&#13;").map(|()| 1),
            Some((0, byte)) => Err(io::Error::new(
                io::ErrorKind::InvalidData,
                format!("XML cannot hold the character U+{byte:04X}; ask for JSON or Turtle"),
            )),
            Some((at, _)) => self.0.write(&bytes[..at]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Nothing reaches the sink until a buffer is full, so an early error leaves no half answer.
fn buffered(output: &mut dyn Write, is_xml: bool, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut output = XmlSafe(BufWriter::with_capacity(64 << 10, output), is_xml);
    match write(&mut output) {
        Ok(()) => Ok(output.flush()?),
        Err(error) => {
            drop(output.0.into_parts());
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
                    .map(|term| term.as_ref().map(|term| abbreviate(&show(term), prefixes)).unwrap_or_default())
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
        Ok(writer.finish()?.write_all(if matches!(format, QueryResultsFormat::Json | QueryResultsFormat::Xml) {
            b"\n"
        } else {
            b""
        })?)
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

fn ends_in_xml_name(iri: &str) -> bool {
    let mut end = iri.chars().rev().take_while(|letter| letter.is_alphanumeric() || "_-.".contains(*letter));
    end.any(|letter| letter.is_alphabetic() || letter == '_')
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
    let piece =
        |(at, piece): (usize, &str)| match piece.split_once('>').and_then(|(iri, rest)| Some(short(iri)? + rest)) {
            _ if at == 0 => piece.to_owned(),
            shortened => shortened.unwrap_or_else(|| format!("<{piece}")),
        };
    text.split('<').enumerate().map(piece).collect()
}

pub fn write_graph(
    format: RdfFormat,
    mut quads: impl Iterator<Item = Result<Quad>>,
    sink: &mut dyn Sink,
) -> Result<()> {
    self::quads(format, &Default::default(), &mut |emit| quads.try_for_each(|quad| emit(quad?)), sink)
}
