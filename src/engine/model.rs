//! Everything that is loaded once: the catalog, the mapping, the files, and the views of them that requests have needed.

use super::statistics::Counts;
use crate::catalog::{Catalog, Restrictions, SqlText, Table};
use crate::check::Readers;
use crate::config::Config;
use crate::database::{Access, Cancellation, Database, Inspector, Session};
use crate::error::Result;
use crate::language::{Footprint, Pattern};
use crate::layout::{self, Growth};
use crate::mapping::{File, Layer, Mapping};
use crate::ontology::constraints::{self, Constraint, Rules};
use crate::ontology::{self, Axioms, Ontology};
use crate::options::{Options, Overlay, Semantics};
use crate::program::Vocabulary;
use crate::reach::Reads;
use crate::semantics::{self, Context};
use crate::translate::{Writer, overlaid};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::{NamedNode, Quad, Term};
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Views for so many states of the axioms are kept.
const MOST_VIEWS: usize = 6;

pub struct Model {
    pub catalog: Arc<Catalog>,
    pub mapping: Mapping,
    /// The axioms from files.
    pub ontology: Arc<Ontology>,
    pub files: Arc<Files>,
    /// What a layout had grown by when this was loaded.
    pub growth: Growth,
    pub counts: Counts,
    /// The database's views that the mapping may rest on.
    pub mapped_views: Vec<Arc<Table>>,
    /// By role.
    restrictions: Mutex<HashMap<Option<String>, Arc<Restrictions>>>,
    views: Mutex<IndexMap<ViewKey, Arc<View>>>,
}

/// With the digest of the stored axioms, or `None` where nothing is entailed.
type ViewKey = (Overlay, Option<u64>);

/// What the configuration's files held.
pub struct Files {
    mappings: Vec<File>,
    pub axioms: Axioms,
    pub constraints: Arc<[Constraint]>,
}

/// The graph as one request sees it.
pub struct View {
    pub writer: Writer,
    readers: OnceLock<Readers>,
    /// The tables that its rules name.
    pub tables: Vec<Arc<Table>>,
    pub entailed: Mapping,
    pub ontology: Arc<Ontology>,
    pub stored_axioms: Vec<Quad>,
    /// Some rule can give an axiom.
    pub lists_axioms: bool,
    pub constraints: Arc<[Constraint]>,
    pub vocabulary: Vocabulary,
    pub plans: super::prepared::Plans,
    has_side_effects: bool,
    substituted: HashSet<String>,
    datatypes: HashMap<String, NamedNode>,
}

impl Model {
    pub fn load(config: &Config, database: &Arc<Database>, cancellation: &Cancellation) -> Result<Self> {
        let mappings = config.mappings.iter().map(|path| File::read(path)).collect::<Result<_>>()?;
        let files = Files {
            mappings,
            axioms: Axioms::read(&config.ontologies)?,
            constraints: constraints::read(&config.constraints)?.into(),
        };
        files.axioms.warning().into_iter().for_each(|warning| tracing::warn!("{warning}"));
        let model =
            Self::read(config, files.into(), &None, &mut Session::begin(database, Access::Read, None, cancellation))?;
        Rules { constraints: &model.files.constraints, ontology: &model.ontology }.check()?;
        overlaid(&model.mapping, &model.catalog, config.options.overlay)?;
        Ok(model)
    }

    /// Reads the database as this transaction, which has this role, sees it.
    pub fn read(config: &Config, files: Arc<Files>, role: &Option<String>, session: &mut Session) -> Result<Self> {
        let growth = if config.layout.is_some() { super::axioms::growth(session)? } else { Growth::default() };
        let (mut inspector, mut catalog) = Inspector::read_catalog(session)?;
        let derived = files
            .mappings
            .is_empty()
            .then(|| crate::bootstrap::default_mapping(&catalog, config.options.base.as_deref()))
            .flatten();
        let (mut mappings, base) =
            (files.mappings.iter().cloned().chain(derived).collect::<Vec<_>>(), config.options.base.as_deref());
        mappings.extend(config.layout.and_then(|kind| layout::grown_rules(kind, catalog.dialect, &growth)));
        let mut mapping = Mapping::load(&mappings, &mut catalog, &mut inspector, base)?;
        files
            .axioms
            .prefixes
            .iter()
            .for_each(|(name, iri)| _ = mapping.prefixes.entry(name.clone()).or_insert(iri.clone()));
        tracing::debug!(tables = catalog.tables.len(), rules = mapping.rules.len(), "loaded");
        let ontology = Ontology::new(files.axioms.triples.iter().cloned()).into();
        Ok(Self {
            mapped_views: views_named_in(&mappings, &catalog),
            restrictions: HashMap::from([(role.clone(), session.restrictions(&catalog)?.into())]).into(),
            catalog: catalog.into(),
            mapping,
            ontology,
            files,
            growth,
            counts: Counts::default(),
            views: Mutex::default(),
        })
    }

    pub fn known_restrictions(&self, role: &Option<String>) -> Option<Arc<Restrictions>> {
        self.restrictions.lock().unwrap_or_else(PoisonError::into_inner).get(role).cloned()
    }

    /// `session` has that role.
    pub fn restrictions(&self, role: &Option<String>, session: &mut Session) -> Result<Arc<Restrictions>> {
        if let Some(known) = self.known_restrictions(role) {
            return Ok(known);
        }
        let found = Arc::new(session.restrictions(&self.catalog)?);
        self.restrictions.lock().unwrap_or_else(PoisonError::into_inner).insert(role.clone(), found.clone());
        Ok(found)
    }

    /// Some tables with all whose definition bears on a write to them: their heirs and partitions, and the mapped views.
    pub fn with_related(&self, tables: IndexSet<Arc<Table>>) -> Vec<Arc<Table>> {
        let names: HashSet<_> = tables.iter().flat_map(|table| table.family()).collect();
        let own = self.catalog.tables.iter().filter(|table| names.contains(&table.name));
        own.chain(&self.mapped_views).cloned().collect()
    }

    /// The view in which nothing is entailed.
    pub fn plain_view(&self, overlay: Overlay) -> Result<Arc<View>> {
        self.cached((overlay, None), || self.view_under(overlay, self.ontology.clone(), Vec::new(), false))
    }

    /// Whether it has served some state of the axioms already.
    pub fn is_in_use(&self) -> bool {
        self.views.lock().unwrap_or_else(PoisonError::into_inner).keys().any(|(_, digest)| digest.is_some())
    }

    pub fn known_view(&self, key: ViewKey) -> Option<Arc<View>> {
        self.views.lock().unwrap_or_else(PoisonError::into_inner).get(&key).cloned()
    }

    pub fn cached(&self, key: ViewKey, build: impl FnOnce() -> Result<View>) -> Result<Arc<View>> {
        if let Some(view) = self.known_view(key) {
            return Ok(view);
        }
        let (view, mut views) = (Arc::new(build()?), self.views.lock().unwrap_or_else(PoisonError::into_inner));
        if views.len() >= MOST_VIEWS {
            views.shift_remove_index(1);
        }
        Ok(views.entry(key).or_insert(view).clone())
    }

    pub fn view_under(
        &self,
        overlay: Overlay,
        ontology: Arc<Ontology>,
        stored_axioms: Vec<Quad>,
        entails: bool,
    ) -> Result<View> {
        let (stored, constraints) = (overlaid(&self.mapping, &self.catalog, overlay)?, self.files.constraints.clone());
        let entailed = if entails {
            ontology::entailing(&stored, &ontology, &self.ontology.axioms, !constraints.is_empty())
        } else {
            stored.clone()
        };
        let substitutes = if entails { ontology::substitutes(&stored, &ontology) } else { Vec::new() };
        let substituted = substitutes.iter().filter_map(|rule| rule.class().or(rule.quad.predicate.as_iri()));
        let substituted = substituted.map(str::to_owned).collect();
        let writable = stored.with_rules(stored.rules.iter().cloned().chain(substitutes).collect());
        let named = writable.rules.iter().flat_map(|rule| [rule.quad.predicate.as_iri(), rule.class()]).flatten();
        let vocabulary = Vocabulary(named.map(str::to_owned).collect());
        let writer = Writer::new(writable, self.catalog.clone(), overlay);
        let (has_side_effects, lists_axioms) =
            (!writer.takes_triples_one_by_one(), super::axioms::can_hold_axioms(&stored));
        let mut tables = IndexSet::new();
        stored.rules.iter().for_each(|rule| rule.rows.each_item(&mut |item| tables.extend(item.table().cloned())));
        Ok(View {
            readers: OnceLock::new(),
            tables: tables.into_iter().collect(),
            writer,
            entailed,
            ontology,
            stored_axioms,
            lists_axioms,
            constraints,
            vocabulary,
            plans: Default::default(),
            has_side_effects,
            substituted,
            datatypes: stored.datatypes(),
        })
    }
}

/// The views that some mappings may name, and those behind them.
fn views_named_in(mappings: &[File], catalog: &Catalog) -> Vec<Arc<Table>> {
    let texts = mappings.iter().map(|file| SqlText::new(&file.text)).collect_vec();
    let named =
        catalog.tables.iter().filter(|table| table.is_view && texts.iter().any(|text| text.mentions(&table.name.name)));
    let all = named.flat_map(|view| Reads::behind(view, catalog).into_iter().chain([view.clone()]));
    all.filter(|table| table.is_view).unique().collect()
}

impl View {
    pub fn readers(&self) -> &Readers {
        let writer = &self.writer;
        self.readers.get_or_init(|| Readers::new(&writer.mapping, &writer.catalog, |rule| writer.can_write(rule)))
    }

    pub fn context<'a>(&'a self, semantics: Semantics, options: &'a Options) -> Context<'a> {
        Context {
            ontology: &self.ontology,
            semantics,
            options,
            has_placeholders: !self.constraints.is_empty(),
            has_side_effects: self.has_side_effects,
            substituted: &self.substituted,
            datatypes: &self.datatypes,
        }
    }
}

/// A view with the semantics of one request.
pub struct Seen<'a>(pub &'a View, pub Context<'a>);

impl Footprint for Seen<'_> {
    fn vocabulary(&self) -> &Vocabulary {
        &self.0.vocabulary
    }

    fn lists_graphs(&self) -> bool {
        self.0.writer.mapping.rules.iter().any(|rule| rule.layer == Layer::GraphList)
    }

    fn interferes(&self, written: &Pattern, is_insert: bool, read: &Pattern) -> bool {
        let is_rewritten = self.is_axiom(written)
            || self.is_constrained(written)
            || (self.1.semantics != Semantics::Plain && self.1.bears_on(written));
        is_rewritten || self.0.writer.interferes(written, is_insert, &self.0.entailed, read)
    }

    fn has_default(&self, predicate: &Term) -> bool {
        self.0.writer.has_default(predicate)
    }

    fn contested_cell(&self, written: &Pattern) -> Option<String> {
        self.1.settles_clashes_by_order().then(|| self.0.writer.single_cell(written))?
    }

    fn may_follow(&self, earlier: (&Pattern, bool), later: (&Pattern, bool)) -> bool {
        // The axioms of one change come first, and its constraints see all of it at once.
        let is_replacement = !earlier.1 && later.1;
        let replaces_axiom = is_replacement && self.is_axiom(earlier.0);
        let minds_axioms = (self.is_axiom(later.0) && !(earlier.1 && later.1 || replaces_axiom))
            || (self.is_axiom(earlier.0) && !is_replacement && earlier.1 != later.1);
        let minds_constraints = self.is_constrained(earlier.0)
            && self.is_constrained(later.0)
            && (earlier.1 || later.1)
            && !(is_replacement && self.0.has_side_effects);
        !minds_axioms && !minds_constraints && semantics::may_follow(self.1, earlier, later)
    }
}

impl Seen<'_> {
    fn is_axiom(&self, [predicate, class]: &Pattern) -> bool {
        let is_among = |term: &Option<Term>, names: &[oxrdf::NamedNodeRef<'_>]| {
            names.iter().any(|name| term.as_ref().is_some_and(|term| term.as_ref() == (*name).into()))
        };
        self.1.semantics != Semantics::Plain
            && self.0.lists_axioms
            && (is_among(predicate, &ontology::AXIOM_PREDICATES) || is_among(class, &ontology::AXIOM_CLASSES))
    }

    fn is_constrained(&self, [predicate, class]: &Pattern) -> bool {
        let name = class
            .as_ref()
            .or(predicate.as_ref().filter(|predicate| predicate.as_ref() != oxrdf::vocab::rdf::TYPE.into()));
        let starts = Rules { constraints: &self.0.constraints, ontology: &self.0.ontology }.starts();
        starts.iter().any(|start| name.is_none_or(|name| name.as_ref() == start.name().into()))
    }
}
