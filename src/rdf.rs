//! Reading RDF as people save it: in any common syntax whatever the file is called, in UTF-16, or gzipped.

use crate::error::{Code, Error, Result};
use crate::text;
use flate2::bufread::MultiGzDecoder;
use itertools::Itertools;
use oxrdf::{BlankNode, GraphName, NamedNodeRef, NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, RdfParseError, RdfParser, ReaderQuadParser};
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

/// How much of a document's start is used to guess its encoding and syntax.
const SAMPLE_BYTES: usize = 64 << 10;
/// The most bytes that [`plain_bytes`] reads into memory.
const LARGEST_WHOLE: u64 = 512 << 20;
const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];
const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// The quads of one document. Errors name it, with line and column.
pub struct Reader {
    name: String,
    code: Code,
    /// The whole lines among its first bytes, for errors to show.
    start: String,
    parser: ReaderQuadParser<Box<dyn BufRead + Send>>,
}

/// What is known of a document before it is read.
#[derive(Debug, Clone, Copy)]
pub struct Origin<'a> {
    pub name: &'a str,
    pub format: Option<RdfFormat>,
    pub base: Option<&'a str>,
    /// The code for its faults.
    pub code: Code,
}

impl Reader {
    pub fn open(path: &Path, base: Option<&str>, code: Code) -> Result<Self> {
        let file = std::fs::File::open(path).map_err(|error| text::unreadable(path, &error, code))?;
        let iri = file_iri(path);
        Self::new(file, Origin { name: &path.display().to_string(), format: None, base: base.or(Some(&iri)), code })
    }

    pub fn new(source: impl Read + Send + 'static, origin: Origin<'_>) -> Result<Self> {
        let fail = |error: Error| Error { code: origin.code, ..error }.at(origin.name);
        let mut source = plain_text(Box::new(source)).map_err(fail)?;
        let buffer = source.fill_buf().map_err(|error| fail(error.into()))?;
        let sample = String::from_utf8_lossy(&buffer[..buffer.len().min(SAMPLE_BYTES)]);
        // A full sample may end within a line. It is a little short if a byte-order mark was taken off.
        let is_whole_document = buffer.len() + BYTE_ORDER_MARK.len() < SAMPLE_BYTES;
        let start = if is_whole_document { &*sample } else { sample.rsplit_once('\n').unwrap_or_default().0 };
        let format = origin.format.unwrap_or_else(|| guess_format(origin.name, &sample, start));
        let start = start.to_owned();
        let mut parser = RdfParser::from_format(format);
        if let Some(base) = origin.base {
            parser = parser
                .with_base_iri(base)
                .map_err(|error| Error::mapping(format!("the base {base:?} is no IRI: {error}")))?;
        }
        Ok(Self { name: origin.name.into(), code: origin.code, start, parser: parser.for_reader(source) })
    }

    /// Its quads, with blank nodes that no other document shares.
    pub fn with_own_blank_nodes(self) -> impl Iterator<Item = Result<Quad>> {
        let salt = salt();
        self.map(move |quad| {
            let mut quad = quad?;
            replace_blank_nodes(&mut quad, &|node| Some(relabelled(node, &salt).into()));
            Ok(quad)
        })
    }

    /// What to tell of a document that has turned out to hold no triple.
    pub fn emptiness(&self) -> String {
        let is_json = self.start.trim_start().starts_with(['{', '[']) && !self.start.contains("@context");
        format!(
            "{} has no triples{}",
            self.name,
            if is_json { ": JSON needs an @context to be read as RDF" } else { "" }
        )
    }

    /// The prefixes declared so far.
    pub fn prefixes(&self) -> Vec<(String, String)> {
        self.parser.prefixes().map(|(name, iri)| (name.into(), iri.into())).collect()
    }

    fn explain(&self, error: &RdfParseError) -> Error {
        let message = error.to_string();
        let is_encoding = message.to_ascii_uppercase().contains("UTF-8");
        let hint = is_encoding.then(|| "The file may be in a legacy code page. Save it as UTF-8.".to_owned());
        let cause = message.strip_prefix("Parser error ").and_then(|rest| Some(rest.split_once(": ")?.1));
        let converted = Error::new(self.code, cause.unwrap_or(&message)).hint(hint);
        let place = if let RdfParseError::Syntax(error) = error { error.location() } else { None };
        match place.map(|place| (place.start.line as usize + 1, place.start.column as usize + 1)) {
            Some((line, column)) if line <= self.start.lines().count() => {
                text::located(converted, &self.start, line, column)
            }
            Some((line, column)) => converted.at(format!("line {line}, column {column}")),
            None => converted,
        }
        .at(&self.name)
    }
}

impl Iterator for Reader {
    type Item = Result<Quad>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.parser.next()?.map_err(|error| self.explain(&error)))
    }
}

/// A whole document, unpacked and converted to UTF-8. The caller still has to check that the bytes are valid.
pub fn plain_bytes(source: impl Read + Send + 'static) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    plain_text(Box::new(source))?.take(LARGEST_WHOLE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_WHOLE {
        return Err(Error::new(Code::Limit, format!("the file is larger than {} MB", LARGEST_WHOLE >> 20)));
    }
    Ok(bytes)
}

/// Unpacks gzip, converts UTF-16 and Latin-1 to UTF-8, and drops a byte-order mark. The first `fill_buf` of the result
/// gives the whole sample.
fn plain_text(mut source: Box<dyn Read + Send>) -> Result<Box<dyn BufRead + Send>> {
    let mut start = Vec::new();
    source.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut start)?;
    if start.starts_with(&GZIP_MAGIC) {
        let mut unpacked = MultiGzDecoder::new(BufReader::new(Cursor::new(std::mem::take(&mut start)).chain(source)));
        unpacked.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut start)?;
        source = Box::new(unpacked);
    }
    let is_latin1 = declares_latin1(&start);
    if is_latin1 || text::is_utf16(&start) {
        source.read_to_end(&mut start)?;
        let text =
            if is_latin1 { start.into_iter().map(char::from).collect() } else { text::decode(start, Code::Syntax)? };
        // An XML declaration would still name the old encoding.
        let body = text.strip_prefix("<?xml").and_then(|rest| rest.split_once("?>")).map_or(&*text, |(_, body)| body);
        return Ok(Box::new(Cursor::new(body.as_bytes().to_vec())));
    }
    if start.starts_with(BYTE_ORDER_MARK) {
        start.drain(..BYTE_ORDER_MARK.len());
    }
    Ok(Box::new(Cursor::new(start).chain(BufReader::with_capacity(SAMPLE_BYTES, source))))
}

fn declares_latin1(start: &[u8]) -> bool {
    let declaration = start.split(|byte| *byte == b'>').next().filter(|tag| tag.starts_with(b"<?xml"));
    let declaration = String::from_utf8_lossy(declaration.unwrap_or_default()).to_lowercase();
    declaration.split(['"', '\'']).any(|value| matches!(value, "iso-8859-1" | "latin1" | "us-ascii"))
}

/// XML and JSON are recognised by their content, whatever the name. The fallback is TriG, whose parser also reads
/// Turtle and N-Triples.
fn guess_format(name: &str, sample: &str, whole_lines: &str) -> RdfFormat {
    let name = name.to_lowercase();
    let extension = name.trim_end_matches(".gz").rsplit('.').next().unwrap_or_default();
    let first_tag = sample.trim_start().strip_prefix('<').and_then(|rest| rest.split('>').next()).unwrap_or_default();
    let is_xml =
        first_tag.starts_with(['?', '!']) || first_tag.contains("xmlns") && first_tag.contains(char::is_whitespace);
    let opening: String = sample.chars().filter(|letter| !letter.is_whitespace()).take(2).collect();
    let quads = || RdfParser::from_format(RdfFormat::NQuads).for_slice(whole_lines);
    // The first named graph of a dump may come long after its start.
    let is_dump = || {
        !matches!(extension, "ttl" | "trig" | "n3" | "owl")
            && quads().next().is_some()
            && quads().all(|quad| quad.is_ok())
    };
    let names_a_graph = || quads().map_while(Result::ok).any(|quad| !quad.graph_name.is_default_graph());
    if is_xml {
        RdfFormat::RdfXml
    } else if extension == "jsonld" || matches!(&*opening, "{\"" | "[{") {
        RdfFormat::JsonLd { profile: Default::default() }
    } else if extension == "nq" || names_a_graph() || is_dump() {
        RdfFormat::NQuads
    } else {
        RdfFormat::TriG
    }
}

pub fn replace_blank_nodes(quad: &mut Quad, new: &impl Fn(&BlankNode) -> Option<NamedOrBlankNode>) {
    if let NamedOrBlankNode::BlankNode(node) = &quad.subject
        && let Some(term) = new(node)
    {
        quad.subject = term;
    }
    if let Term::BlankNode(node) = &quad.object
        && let Some(term) = new(node)
    {
        quad.object = term.into();
    }
    if let GraphName::BlankNode(node) = &quad.graph_name
        && let Some(term) = new(node)
    {
        quad.graph_name = term.into();
    }
}

/// A label that no earlier request has used, and that stays the same for one label within this one.
pub fn relabelled(node: &BlankNode, salt: &str) -> BlankNode {
    // `z` is the escape character: `a-z` becomes `az2dz7a`.
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() && byte != b'z' { char::from(byte).to_string() } else { format!("z{byte:02x}") }
    };
    let label = node.as_str().bytes().map(escape).join("");
    BlankNode::new_unchecked(format!("n{salt}x{label}"))
}

/// 16 random hex digits, for [`relabelled`].
pub fn salt() -> String {
    uuid::Uuid::new_v4().simple().to_string().split_off(16)
}

pub fn file_iri(path: &Path) -> String {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let segments =
        path.iter().map(|segment| segment.to_string_lossy()).filter(|segment| !matches!(&**segment, "/" | "\\"));
    segments.fold("file://".into(), |iri, segment| format!("{iri}/{}", text::percent_encode(&segment)))
}

/// OWL's terms, which oxrdf does not list.
pub mod owl {
    use super::NamedNodeRef;

    macro_rules! terms {
        ($($constant:ident = $name:literal),* $(,)?) => {
            $(pub const $constant: NamedNodeRef<'static> = NamedNodeRef::new_unchecked(concat!("http://www.w3.org/2002/07/owl#", $name));)*
        };
    }

    pub const NAMESPACE: &str = "http://www.w3.org/2002/07/owl#";
    terms! {
        ALL_DISJOINT_CLASSES = "AllDisjointClasses",
        ALL_DISJOINT_PROPERTIES = "AllDisjointProperties",
        CLASS = "Class",
        DATATYPE_PROPERTY = "DatatypeProperty",
        DISJOINT_WITH = "disjointWith",
        EQUIVALENT_CLASS = "equivalentClass",
        EQUIVALENT_PROPERTY = "equivalentProperty",
        FUNCTIONAL_PROPERTY = "FunctionalProperty",
        IMPORTS = "imports",
        INVERSE_OF = "inverseOf",
        MEMBERS = "members",
        OBJECT_PROPERTY = "ObjectProperty",
        ONTOLOGY = "Ontology",
        PROPERTY_DISJOINT_WITH = "propertyDisjointWith",
        SYMMETRIC_PROPERTY = "SymmetricProperty",
        THING = "Thing",
        VERSION_IRI = "versionIRI",
    }
}

/// Prefixes that every request and rule file may use without declaring them.
pub const COMMON_PREFIXES: [(&str, &str); 4] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("owl", owl::NAMESPACE),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];
