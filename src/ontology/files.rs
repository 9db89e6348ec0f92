//! Reading ontology files, with all that they import.

use super::owl_xml::{self, is_owl_xml};
use crate::error::{Code, Error, Result};
use crate::rdf::{self, Origin, Reader, file_iri, owl};
use crate::text::{self, percent_decode};
use crate::xml;
use indexmap::IndexMap;
use oxrdf::vocab::rdf::TYPE;
use oxrdf::{NamedOrBlankNode, Term, Triple};
use std::collections::{HashSet, VecDeque};
use std::io::Cursor;
use std::path::{Path, PathBuf};

const MOST_IMPORTS: usize = 1000;
const CATALOG: &str = "catalog-v001.xml";

/// The bytes at a URL, or `None` if it may not be reached.
pub type Fetcher<'a> = &'a dyn Fn(&str) -> Option<Result<Vec<u8>>>;

/// All that some files hold.
#[derive(Default)]
pub struct Content {
    pub triples: Vec<Triple>,
    pub prefixes: IndexMap<String, String>,
    pub warnings: Vec<String>,
}

#[derive(Default)]
struct Loader {
    content: Content,
    /// The IRIs of the ontologies and files that have been read or given up.
    seen: HashSet<String>,
    /// The imports still to follow, each with the folder of the file that names it.
    /// A fetched document has no folder, and so cannot import a local file.
    imports: VecDeque<(String, Option<PathBuf>)>,
}

pub fn read(paths: &[PathBuf], fetch: Fetcher<'_>) -> Result<Content> {
    let mut loader = Loader::default();
    for path in paths {
        loader.file(path)?;
    }
    let mut followed = 0;
    while let Some((iri, folder)) = loader.imports.pop_front() {
        if loader.seen.insert(usual_form(&iri).into()) {
            followed += 1;
            loader.import(&iri, folder.as_deref(), fetch)?;
        }
        if followed > MOST_IMPORTS {
            return Err(Error::mapping(format!("the ontology has more than {MOST_IMPORTS} imports")));
        }
    }
    Ok(loader.content)
}

/// An IRI without a final `#` or `/`, since imports spell the same ontology with and without one.
fn usual_form(iri: &str) -> &str {
    iri.trim_end_matches(['#', '/'])
}

impl Loader {
    fn file(&mut self, path: &Path) -> Result<()> {
        let iri = path.canonicalize().map_or_else(|_| file_iri(path), |whole| file_iri(&whole));
        if !self.seen.insert(format!("read {iri}")) {
            return Ok(());
        }
        let file = std::fs::File::open(path).map_err(|error| text::unreadable(path, &error, Code::Mapping))?;
        let bytes =
            rdf::plain_bytes(file).map_err(|error| Error { code: Code::Mapping, ..error }.at(path.display()))?;
        self.document(bytes, &path.display().to_string(), &file_iri(path), path.parent())
    }

    /// Adds the triples of one document, and queues its imports.
    fn document(&mut self, bytes: Vec<u8>, name: &str, base: &str, folder: Option<&Path>) -> Result<()> {
        let triples = match std::str::from_utf8(&bytes).ok().filter(|text| is_owl_xml(text)) {
            Some(text) => {
                let converted = owl_xml::read(text, base).map_err(|error| error.at(name))?;
                self.content.prefixes.extend(converted.prefixes);
                converted.triples
            }
            None => self.rdf(Reader::new(
                Cursor::new(bytes),
                Origin { name, format: None, base: Some(base), code: Code::Mapping },
            )?)?,
        };
        for Triple { subject, predicate, object } in &triples {
            match (subject, predicate.as_ref(), object) {
                (NamedOrBlankNode::NamedNode(iri), TYPE, Term::NamedNode(class)) if *class == owl::ONTOLOGY => {
                    self.seen.insert(usual_form(iri.as_str()).into());
                }
                (_, owl::VERSION_IRI, Term::NamedNode(version)) => {
                    _ = self.seen.insert(usual_form(version.as_str()).into())
                }
                (_, owl::IMPORTS, Term::NamedNode(other)) => {
                    self.imports.push_back((other.as_str().into(), folder.map(Path::to_owned)))
                }
                _ => {}
            }
        }
        self.content.triples.extend(triples);
        Ok(())
    }

    fn rdf(&mut self, mut reader: Reader) -> Result<Vec<Triple>> {
        // Blank nodes are relabelled, so that those of different files stay apart.
        let salt = rdf::salt();
        let mut triples = Vec::new();
        for quad in reader.by_ref() {
            let mut quad = quad?;
            rdf::replace_blank_nodes(&mut quad, &|node| Some(rdf::relabelled(node, &salt).into()));
            triples.push(quad.into());
        }
        if triples.is_empty() {
            self.content.warnings.push(reader.emptiness());
        }
        self.content.prefixes.extend(reader.prefixes());
        Ok(triples)
    }

    fn import(&mut self, iri: &str, folder: Option<&Path>, fetch: Fetcher<'_>) -> Result<()> {
        if rdf::COMMON_PREFIXES.iter().any(|(_, namespace)| usual_form(namespace) == usual_form(iri)) {
            return Ok(());
        }
        if let Some(path) = folder.map(|folder| local_file(iri, folder)).transpose()?.flatten() {
            return self.file(&path);
        }
        let reason = match fetch(iri) {
            Some(Ok(bytes)) => return self.document(bytes, iri, iri, None),
            Some(Err(error)) => error.message,
            None => {
                format!("Give its file as another --ontology, list it in {CATALOG}, or let it be fetched with --allow")
            }
        };
        self.content.warnings.push(format!("the import <{iri}> is not followed. {reason}."));
        Ok(())
    }
}

/// The file that Protégé's catalog gives, or that the IRI names, or one in the folder with the IRI's last segment as
/// its name.
fn local_file(iri: &str, folder: &Path) -> Result<Option<PathBuf>> {
    let path = |reference: &str| {
        let path_part = reference.strip_prefix("file://").or(reference.strip_prefix("file:")).unwrap_or(reference);
        Some(folder.join(percent_decode(path_part)?))
    };
    let name = percent_decode(text::local_name(usual_form(iri)))
        .filter(|name| !name.contains(['/', '\\']))
        .unwrap_or_default();
    let neighbours = ["", ".owl", ".ttl", ".rdf", ".owx"].map(|ending| folder.join(format!("{name}{ending}")));
    // A file of that name may be another ontology, or no ontology.
    let mentions_it = |path: &PathBuf| text::read(path, Code::Mapping).is_ok_and(|text| text.contains(usual_form(iri)));
    let listed = in_catalog(iri, folder)?.or(iri.starts_with("file:").then(|| iri.into()));
    Ok(listed.as_deref().and_then(path).filter(|path| path.is_file()).or(neighbours.into_iter().find(mentions_it)))
}

fn in_catalog(iri: &str, folder: &Path) -> Result<Option<String>> {
    let path = folder.join(CATALOG);
    if !path.is_file() {
        return Ok(None);
    }
    let text = text::read(&path, Code::Mapping)?;
    let catalog = xml::parse(&text).map_err(|error| error.at(path.display()))?;
    let mut entries = catalog
        .descendants()
        .filter(|node| node.attribute("name").is_some_and(|name| usual_form(name) == usual_form(iri)));
    Ok(entries.find_map(|entry| entry.attribute("uri")).map(str::to_owned))
}
