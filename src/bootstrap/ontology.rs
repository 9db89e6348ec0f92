//! The classes and properties of a planned mapping, with labels and the database's comments.

use super::turtle::{Object, Plan, TriplesMap, declarations, string};
use crate::rdf::COMMON_PREFIXES;
use crate::text::{local_name, percent_decode, words};
use itertools::Itertools;

/// What one table makes of a property.
struct Use<'a> {
    domain: Option<String>,
    range: Option<String>,
    is_literal: bool,
    /// The name of the table or column, and the database's comment on it.
    comment: Option<(String, &'a String)>,
}

pub fn ontology(plan: &Plan) -> String {
    let classes = plan.maps.iter().filter_map(|map| {
        let class = map.class.as_ref()?;
        let comment =
            map.table.comments.get("").map(|text| format!(" ; rdfs:comment {}", string(text))).unwrap_or_default();
        Some(format!("{} a owl:Class ; rdfs:label {}{comment} .\n", plan.iri(class), label(class)))
    });
    let uses =
        plan.maps.iter().flat_map(|map| map.properties.iter().map(|(name, object)| (name, use_of(plan, map, object))));
    let properties = uses.into_group_map().into_iter().sorted_by_key(|(name, _)| *name);
    let properties = properties.map(|(name, uses)| property(plan, name, &uses));
    let prefixes = declarations(COMMON_PREFIXES.into_iter().chain([("", &*plan.namespace)]));
    format!("{prefixes}\n{}\n{}", classes.unique().format(""), properties.format(""))
}

/// `unitPrice` gives "unit price".
fn label(iri: &str) -> String {
    let name = local_name(iri);
    string(&words(&percent_decode(name).unwrap_or(name.into())).join(" "))
}

fn use_of<'a>(plan: &Plan, map: &'a TriplesMap, object: &Object) -> Use<'a> {
    let class = |class: &Option<String>| class.as_deref().map(|class| plan.iri(class));
    let (range, column) = match object {
        Object::Column(name) => {
            (Some(format!("xsd:{}", local_name(map.table.type_of(name).datatype().as_str()))), Some(name))
        }
        Object::Link { template, class: target } => (class(target), template.pieces.first().map(|(_, column)| column)),
        Object::Reference { parent, joins } => {
            (class(&plan.maps[*parent].class), joins.first().map(|(column, _)| column))
        }
    };
    let of_column = column.and_then(|name| Some((map.table.place(name), map.table.comments.get(&**name)?)));
    // A link table has no class that its comment could go to.
    let of_table =
        map.table.comments.get("").filter(|_| map.class.is_none()).map(|text| (map.table.name.to_string(), text));
    Use {
        domain: class(&map.class),
        range,
        is_literal: matches!(object, Object::Column(_)),
        comment: of_table.or(of_column),
    }
}

/// A property that several tables share gets no domain, and no range unless they agree.
fn property(plan: &Plan, name: &str, uses: &[Use<'_>]) -> String {
    let kind = match uses.iter().map(|usage| usage.is_literal).all_equal_value() {
        Ok(true) => "owl:DatatypeProperty",
        Ok(false) => "owl:ObjectProperty",
        Err(_) => "rdf:Property",
    };
    let mut parts = vec![format!("{} a {kind}", plan.iri(name))];
    if let Ok(Some(domain)) = uses.iter().map(|usage| &usage.domain).all_equal_value() {
        parts.push(format!("rdfs:domain {domain}"));
    }
    if let Ok(Some(range)) = uses.iter().map(|usage| &usage.range).all_equal_value() {
        parts.push(format!("rdfs:range {range}"));
    }
    parts.push(format!("rdfs:label {}", label(name)));
    for (place, text) in uses.iter().filter_map(|usage| usage.comment.as_ref()) {
        let text = if uses.len() > 1 { format!("{place}: {text}") } else { (*text).clone() };
        parts.push(format!("rdfs:comment {}", string(&text)));
    }
    parts.join(" ; ") + " .\n"
}
