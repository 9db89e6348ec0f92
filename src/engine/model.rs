//! Everything that is loaded once: the catalog, the mapping, the files, and the views of them that requests have needed.

use super::count_cache::CountCache;
use super::view::View;
use super::{description, journal, remote};
use crate::catalog::{Catalog, Column, Restrictions, SqlText, Table};
use crate::config::Config;
use crate::database::{Access, Cancellation, Database, Session};
use crate::dialect::Inspector;
use crate::error::{Code, Result};
use crate::layout::{self, Growth};
use crate::mapping::{Describe, File, Mapping};
use crate::ontology::constraints::{self, Constraint, Rules};
use crate::ontology::{self, AXIOM_CLASSES, AXIOM_PREDICATES, Axioms, Ontology};
use crate::options::Overlay;
use crate::program::Vocabulary;
use crate::reach::Reads;
use crate::sql::Rendered;
use crate::term::Binding;
use crate::translate::{Writer, overlaid};
use crate::translate::{explain, roles};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::Quad;
use oxrdf::vocab::rdf;
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The most views that are cached. Each state of the stored axioms needs its own.
const MOST_VIEWS: usize = 6;

pub struct Model {
    pub catalog: Arc<Catalog>,
    pub mapping: Mapping,
    /// The axioms from files.
    pub ontology: Arc<Ontology>,
    pub files: Arc<Files>,
    /// The classes and properties that updates had added to a layout when this was loaded.
    pub growth: Growth,
    pub counts: CountCache,
    /// The database's views that the mapping may rest on.
    pub mapped_views: Vec<Arc<Table>>,
    /// What each role may not do. The key `None` is the user who logged in.
    restrictions: Mutex<HashMap<Option<String>, Arc<Restrictions>>>,
    /// The mapping's files or, if there are none, the mapping derived from the catalog.
    mapping_files: Vec<File>,
    /// The model of each role so far. It is `None` for a role that can share this one.
    of_roles: Mutex<HashMap<String, Option<Arc<Model>>>>,
    views: Mutex<IndexMap<ViewKey, Arc<View>>>,
}

type ViewKey = (Overlay, Beyond);

/// What a view shows beyond the stored graph.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Beyond {
    Nothing,
    Vocabulary,
    /// All that is entailed, under the stored axioms that have this hash.
    Entailed(u64),
}

/// What the configuration's files held.
pub struct Files {
    mappings: Vec<File>,
    pub axioms: Axioms,
    pub constraints: Arc<[Constraint]>,
}

impl Model {
    /// Reads the configuration's files and the database's catalog, and checks them against each other.
    pub fn load(config: &Config, database: &Arc<Database>, cancellation: &Cancellation) -> Result<Self> {
        let mappings = config.mappings.iter().map(|path| File::read(path)).collect::<Result<_>>()?;
        let files = Files {
            mappings,
            axioms: Axioms::read(&config.ontologies, &|url| remote::ontology(url, config, cancellation))?,
            constraints: constraints::read(&config.constraints)?.into(),
        };
        for warning in files.axioms.warnings() {
            tracing::warn!("{warning}");
        }
        let model =
            Self::read(config, files.into(), &None, &mut Session::begin(database, Access::Read, None, cancellation))?;
        Rules { constraints: &model.files.constraints, ontology: &model.ontology }.check()?;
        overlaid(&model.mapping, &model.catalog, config.options.overlay)?;
        if config.options.journal {
            journal::require_tables(&model.catalog)?;
        }
        Ok(model)
    }

    /// Builds a model on the catalog as `session` sees it. `role` must be that session's role.
    pub fn read(config: &Config, files: Arc<Files>, role: &Option<String>, session: &mut Session) -> Result<Self> {
        let growth = if config.layout.is_some() { read_growth(session)? } else { Growth::default() };
        let (inspector, mut catalog) = Inspector::read_catalog(session)?;
        let base = config.options.base.as_deref();
        let mut mappings = files.mappings.clone();
        if mappings.is_empty() {
            mappings.extend(crate::bootstrap::default_mapping(&catalog, base));
        }
        mappings.extend(config.layout.and_then(|kind| layout::grown_rules(kind, catalog.dialect, &growth)));
        let mut mapping = Mapping::load(&mappings, &mut catalog, &mut LiveColumns(inspector), base)?;
        for (name, iri) in &files.axioms.prefixes {
            mapping.prefixes.entry(name.clone()).or_insert(iri.clone());
        }
        tracing::debug!(tables = catalog.tables.len(), rules = mapping.rules.len(), "loaded");
        let ontology = Ontology::new(files.axioms.triples.iter().cloned()).into();
        let restrictions = catalog.dialect.control().restrictions(session, &catalog)?;
        Ok(Self {
            mapped_views: views_named_in(&mappings, &catalog),
            mapping_files: mappings,
            of_roles: Mutex::default(),
            restrictions: Mutex::new(HashMap::from([(role.clone(), restrictions.into())])),
            catalog: catalog.into(),
            mapping,
            ontology,
            files,
            growth,
            counts: CountCache::default(),
            views: Mutex::default(),
        })
    }

    /// The model for requests under a role, which `session` must have. The role's rights decide which views are taken
    /// apart, and who picks new keys.
    pub fn of_role(self: Arc<Self>, role: &str, config: &Config, mut session: Session) -> Result<Arc<Self>> {
        let known = self.of_roles.lock().unwrap_or_else(PoisonError::into_inner).get(role).cloned();
        if let Some(known) = known {
            return Ok(known.unwrap_or(self));
        }
        let files = Files {
            mappings: self.mapping_files.clone(),
            axioms: self.files.axioms.clone(),
            constraints: self.files.constraints.clone(),
        };
        let for_role = match Self::read(config, files.into(), &Some(role.into()), &mut session) {
            Ok(model) => (!model.plans_like(&self)).then(|| Arc::new(model)),
            // The role may not see all that the mapping names, which matters only to a request that needs it.
            Err(error) if error.code == Code::Mapping => None,
            Err(error) => return Err(error),
        };
        self.of_roles.lock().unwrap_or_else(PoisonError::into_inner).insert(role.into(), for_role.clone());
        Ok(for_role.unwrap_or(self))
    }

    /// Whether the mapping's SQL, or a view behind it, asks who is reading.
    pub fn depends_on_role(&self) -> bool {
        const SIGNS: [&str; 4] = ["current_user", "current_role", "pg_has_role", "current_setting"];
        let views = self.mapped_views.iter().filter_map(|view| view.definition.as_ref());
        let mut texts = self.mapping_files.iter().map(|file| &file.text).chain(views).map(|text| text.to_lowercase());
        self.catalog.dialect.capabilities().has_roles && texts.any(|text| SIGNS.iter().any(|sign| text.contains(sign)))
    }

    /// Whether both models would give the same plans, so that one can serve for both.
    fn plans_like(&self, other: &Self) -> bool {
        let withheld = |model: &Self| {
            let tables =
                model.catalog.tables.iter().filter(|table| table.columns.iter().any(|column| column.is_withheld));
            tables.map(|table| table.id).collect_vec()
        };
        self.mapped_views.is_empty() && withheld(self) == withheld(other)
    }

    pub fn known_restrictions(&self, role: &Option<String>) -> Option<Arc<Restrictions>> {
        self.restrictions.lock().unwrap_or_else(PoisonError::into_inner).get(role).cloned()
    }

    /// What a role may not do. The first call asks the database through `session`, which must have that role.
    pub fn restrictions(&self, role: &Option<String>, session: &mut Session) -> Result<Arc<Restrictions>> {
        if let Some(known) = self.known_restrictions(role) {
            return Ok(known);
        }
        let found = Arc::new(self.catalog.dialect.control().restrictions(session, &self.catalog)?);
        self.restrictions.lock().unwrap_or_else(PoisonError::into_inner).insert(role.clone(), found.clone());
        Ok(found)
    }

    /// These tables, and all others whose definition bears on a write to them: inheriting tables, partitions and mapped
    /// views.
    pub fn with_related(&self, tables: IndexSet<Arc<Table>>) -> Vec<Arc<Table>> {
        let names: HashSet<_> = tables.iter().flat_map(|table| table.family()).collect();
        let named = self.catalog.tables.iter().filter(|table| names.contains(&table.name));
        named.chain(&self.mapped_views).cloned().collect()
    }

    /// The view in which nothing is entailed.
    pub fn plain_view(&self, overlay: Overlay) -> Result<Arc<View>> {
        self.cached((overlay, Beyond::Nothing), || self.view_under(overlay, self.ontology.clone(), Vec::new(), false))
    }

    /// The plain view, in which queries also see the vocabulary.
    pub fn described_view(&self, overlay: Overlay) -> Result<Arc<View>> {
        self.cached((overlay, Beyond::Vocabulary), || {
            let plain = self.view_under(overlay, self.ontology.clone(), Vec::new(), false)?;
            // Where the graph can hold axioms, it describes its own vocabulary.
            let abilities = if plain.lists_axioms { Vec::new() } else { explain::abilities(&plain.writer.plans) };
            let triples = description::triples(&self.files, &[], &abilities);
            let entailed =
                ontology::entailing(&plain.entailed, &Ontology::default(), &IndexSet::new(), &triples, false);
            Ok(View { entailed, ..plain })
        })
    }

    /// Whether a view has been built for some state of the stored axioms.
    pub fn is_in_use(&self) -> bool {
        self.views
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .keys()
            .any(|(_, beyond)| matches!(beyond, Beyond::Entailed(_)))
    }

    pub fn known_view(&self, key: ViewKey) -> Option<Arc<View>> {
        self.views.lock().unwrap_or_else(PoisonError::into_inner).get(&key).cloned()
    }

    /// The view for a key, which is built if it is not in the cache.
    pub fn cached(&self, key: ViewKey, build: impl FnOnce() -> Result<View>) -> Result<Arc<View>> {
        if let Some(view) = self.known_view(key) {
            return Ok(view);
        }
        let view = Arc::new(build()?);
        let mut views = self.views.lock().unwrap_or_else(PoisonError::into_inner);
        if views.len() >= MOST_VIEWS {
            // The oldest goes, except for the very first: that is a plain view, which every attempt starts with.
            views.shift_remove_index(1);
        }
        Ok(views.entry(key).or_insert(view).clone())
    }

    /// Builds a view. Without `entails`, it shows only the stored graph.
    pub fn view_under(
        &self,
        overlay: Overlay,
        ontology: Arc<Ontology>,
        stored_axioms: Vec<Quad>,
        entails: bool,
    ) -> Result<View> {
        let stored = overlaid(&self.mapping, &self.catalog, overlay)?;
        let constraints = self.files.constraints.clone();
        let facts =
            if entails { ontology::entailed_facts(&self.files.axioms.facts, &ontology) } else { IndexSet::new() };
        let entailed = if entails {
            ontology::entailing(&stored, &ontology, &self.ontology.axioms, &facts, !constraints.is_empty())
        } else {
            stored.clone()
        };
        let substitutes = if entails { ontology::substitutes(&stored, &ontology) } else { Vec::new() };
        let substituted = substitutes.iter().filter_map(|rule| rule.class().or(rule.quad.predicate.as_iri()));
        let substituted = substituted.map(str::to_owned).collect();
        let writable = stored.with_rules(stored.rules.iter().cloned().chain(substitutes).collect());
        let named = writable.rules.iter().flat_map(|rule| [rule.quad.predicate.as_iri(), rule.class()]).flatten();
        let vocabulary = Vocabulary(named.map(str::to_owned).collect());
        let writer = Writer::new(&writable, &self.catalog, overlay);
        let has_side_effects = !roles::takes_triples_one_by_one(&writer.plans);
        let lists_axioms = can_hold_axioms(&stored);
        let mut tables = IndexSet::new();
        for rule in &stored.rules {
            rule.rows.each_item(&mut |item| tables.extend(item.table().cloned()));
        }
        Ok(View {
            readers: OnceLock::new(),
            tables: tables.into_iter().collect(),
            writer,
            entailed,
            ontology,
            stored_axioms,
            facts,
            lists_axioms,
            constraints,
            vocabulary,
            plans: Default::default(),
            queries: Default::default(),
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

/// Tells the mapping's loader what the database says of its queries.
struct LiveColumns<'a>(Inspector<'a>);

impl Describe for LiveColumns<'_> {
    fn columns(&mut self, sql: &str) -> Result<Vec<Column>> {
        self.0.columns(sql)
    }
}

fn can_hold_axioms(mapping: &Mapping) -> bool {
    let can_give = |predicate: &Binding, class: Option<&Binding>| {
        mapping.candidates(Some(predicate), class).into_iter().any(|rule| {
            rule.layer.is_shown()
                && rule.quad.predicate.may_meet(predicate)
                && class.is_none_or(|class| rule.quad.object.may_meet(class))
        })
    };
    let typing = Binding::constant(rdf::TYPE);
    AXIOM_PREDICATES.iter().any(|name| can_give(&Binding::constant(*name), None))
        || AXIOM_CLASSES.iter().any(|name| can_give(&typing, Some(&Binding::constant(*name))))
}

/// The classes and properties that updates have added to a layout.
pub fn read_growth(session: &mut Session) -> Result<Growth> {
    Ok(Growth::from_rows(session.fetch_all(&Rendered::plain(layout::READ_GROWTH, []))?))
}
