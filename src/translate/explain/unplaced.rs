//! Why no rule takes a quad, and what would work.

use crate::catalog::{Column, Filler, Limit, Type};
use crate::error::{Code, Error};
use crate::mapping::{Layer, Mapping};
use crate::program::show;
use crate::sql::Rows;
use crate::term::{Binding, Match, STRING, SqlQuad, SqlTerm, datatype};
use crate::text::{local_name, nearest};
use crate::translate::demands::Inverted;
use crate::translate::positions::{GRAPH, OBJECT, PREDICATE, SUBJECT};
use crate::translate::roles::{Plan, Plans, Value};
use itertools::Itertools;
use oxrdf::Term;
use oxrdf::vocab::rdf;

/// A hint lists at most this many forms of a term.
const MOST_FORMS: usize = 5;

/// The error for a quad that no rule takes. The graph is `None` for the default one.
pub fn unplaced(plans: &Plans, terms: [&Term; 3], graph: Option<&Term>) -> Error {
    let [subject, predicate, object] = terms.map(Binding::constant);
    let quad =
        SqlQuad { subject, predicate, object, graph: graph.map_or(SqlTerm::default_graph().into(), Binding::constant) };
    let triple = terms.map(|term| if term.is_blank_node() { "[]".into() } else { show(term) }).join(" ");
    let is_class = *terms[PREDICATE] == rdf::TYPE.into();
    let has_pattern = |plan: &&Plan| {
        let rule_quad = &plan.rule.quad;
        plan.rule.layer == Layer::Mapped
            && rule_quad.predicate.may_meet(&quad.predicate)
            && (!is_class || rule_quad.object.may_meet(&quad.object))
    };
    let all = plans.all.iter().map(|plan| &**plan);
    let named = all.filter(has_pattern).sorted_by_key(|plan| !plan.rule.quad.predicate.is_constant()).collect_vec();
    let fits =
        |plan: &Plan, at: usize| !plan.rule.quad.terms()[at].equals(quad.terms()[at], Match::AsStored).is_false();
    let of_subject = named.iter().copied().filter(|plan| fits(plan, SUBJECT)).collect_vec();
    let in_graph = of_subject.iter().filter(|plan| fits(plan, GRAPH)).min_by_key(|plan| !plan.is_a_way());
    let unmapped = |why: &str| Error::new(Code::Unmapped, format!("no rule can produce {triple}: {why}"));
    match in_graph {
        Some(plan) => misfit(plan, &quad, terms[OBJECT], &triple),
        None if named.is_empty() && is_class => {
            unmapped("the mapping has no such class").hint(similar(&plans.mapping, terms[OBJECT], true))
        }
        None if named.is_empty() => {
            unmapped("the mapping has no such property").hint(similar(&plans.mapping, terms[PREDICATE], false))
        }
        None if !of_subject.is_empty() => {
            unmapped(&format!("not in {}", graph.map_or("the default graph".into(), show)))
                .advise(format!("It is kept in {}.", forms(&of_subject, GRAPH)))
        }
        None if terms[SUBJECT].is_blank_node() && named.iter().any(|plan| generates_keys(plan)) => {
            unmapped("its subject is a blank node, and no table that takes it generates a key for it").advise(format!(
                "Only a node written in INSERT, not one from BNODE(), gets a key. Or name it like {}.",
                forms(&named, SUBJECT)
            ))
        }
        None if terms[SUBJECT].is_blank_node() => {
            unmapped("its subject is a blank node, and the table's key has no default that could name it")
                .advise(format!("Name it like {}, with a key that is not in use.", forms(&named, SUBJECT)))
        }
        None => unmapped("no row would give this subject").advise(format!(
            "Subjects look like {}, with values spelt as the database spells them.",
            forms(&named, SUBJECT)
        )),
    }
}

fn generates_keys(plan: &Plan) -> bool {
    let columns = plan.body.columns_of(&plan.rule.quad.subject).unwrap_or_default();
    columns.iter().any(|written| {
        plan.body.table(written.scan).column(&written.name).is_some_and(|column| column.filler != Filler::None)
    })
}

/// The templates that some plans have for the term at `at`.
fn forms(plans: &[&Plan], at: usize) -> String {
    let terms = plans.iter().filter_map(|plan| plan.rule.quad.terms()[at].cases.first());
    terms.map(|case| case.term.to_string()).unique().take(MOST_FORMS).join(" or ")
}

/// A hint that names the mapped class or property which is spelt most like `wanted`.
fn similar(mapping: &Mapping, wanted: &Term, is_class: bool) -> Option<String> {
    let known = if is_class { mapping.classes().collect_vec() } else { mapping.properties().collect() };
    let wanted = if let Term::NamedNode(node) = wanted { node.as_str() } else { "" };
    let name = nearest(local_name(wanted), known.iter().map(|iri| local_name(iri)))?;
    let iri = nearest(wanted, known.iter().filter(|iri| local_name(iri) == name))?;
    Some(format!("Did you mean <{iri}>? Or keep it in a side table with --overlay overflow."))
}

/// The error for a quad that matches a rule's subject, predicate and graph in form, but cannot be stored through it.
fn misfit(plan: &Plan, quad: &SqlQuad, object: &Term, triple: &str) -> Error {
    if let Some(reason) = &plan.read_only {
        let message = format!("{triple} cannot be inserted: {} is read-only, because {reason}", plan.rule.name);
        return Error::new(Code::ReadOnly, message);
    }
    let form = plan.rule.quad.object.cases.first().map(|case| &case.term);
    let shown = form.map(ToString::to_string).unwrap_or_default();
    let is_addressed = Inverted::of(plan, quad, &Rows::default()).is_ok_and(|inverted| inverted.addresses.is_true());
    if let Some(reason) = form.filter(|_| is_addressed).and_then(|form| outside_range(form, object)) {
        return Error::new(Code::InvalidValue, format!("{triple} cannot be stored: {reason}"));
    }
    let term = if is_addressed { &plan.rule.quad.object } else { &plan.rule.quad.subject };
    let columns = plan.body.columns_of(term).unwrap_or_default();
    let column = columns
        .iter()
        .find_map(|column| Some((plan.body.table(column.scan), plan.body.table(column.scan).column(&column.name)?)));
    let is_a_column = |form: &SqlTerm| form.may_meet(&SqlTerm::constant(object)) && form.lexical.as_slot().is_some();
    let is_value = object.is_literal() || form.is_some_and(|form| !form.is_literal().is_false() || is_a_column(form));
    let is_computed = form.is_some_and(|form| form.lexical.slots().any(|slot| slot.value.as_column().is_none()));
    let unmapped = |why: String| Error::new(Code::Unmapped, format!("no rule can produce {triple}: {why}"));
    match column {
        Some((table, column)) if !is_addressed => {
            unmapped(format!("{} ({}) cannot hold this subject's key", table.place(&column.name), column.declared))
        }
        Some((table, column)) if is_value && plan.value == Value::Nothing => {
            let message =
                format!("{triple} cannot be stored: the subject's IRI says what {} is", table.place(&column.name));
            Error::new(Code::InvalidValue, message).advise("To change it, copy the resource's triples to a new IRI.")
        }
        Some((table, column))
            if is_value && is_computed && form.is_some_and(|form| form.may_meet(&SqlTerm::constant(object))) =>
        {
            let place = table.place(&column.name);
            let message = format!(
                "{triple} cannot be stored exactly: no value of {place} would read back as that through {}",
                plan.rule.name
            );
            Error::new(Code::InvalidValue, message).advise("Give a value as a query would show it.")
        }
        Some((table, column)) if is_value => {
            let ty = if column.declared.is_empty() { column.ty.name() } else { &column.declared };
            Error::new(
                Code::InvalidValue,
                format!("{triple} cannot be stored exactly: {} is {ty}", table.place(&column.name)),
            )
            .advise(advice(column, form, object).unwrap_or_else(|| format!("Values look like {shown}.")))
        }
        _ => unmapped("no row would give this object for this subject".into())
            .advise(format!("Objects look like {shown}.")),
    }
}

/// A reason that lies in the kind of term that a rule gives, and not in its column.
fn outside_range(form: &SqlTerm, object: &Term) -> Option<String> {
    let (given_tag, lexical) = crate::term::split(object.as_ref());
    if object.is_literal() && form.tag.as_fixed().is_none() && form.tag.is_resource_tag() {
        return Some("the property's values are IRIs or blank nodes".into());
    }
    let is_whole = |tag: &str| datatype::value_type(tag) == Some(Type::Integer);
    let tag = form
        .tag
        .as_fixed()
        .filter(|tag| is_whole(tag) && is_whole(&given_tag) && !datatype::is_valid(tag, &lexical))?;
    Some(format!("{lexical} is no xsd:{}", local_name(tag)))
}

/// A hint on which values a column holds.
fn advice(column: &Column, form: Option<&SqlTerm>, object: &Term) -> Option<String> {
    let tag = form?.tag.as_fixed()?;
    let (given_tag, lexical) = crate::term::split(object.as_ref());
    let is_convertible = datatype::is_numeric(tag) && datatype::is_numeric(&given_tag);
    if given_tag != tag && !is_convertible && column.ty.parse(&lexical).is_some() && form?.lexical.as_slot().is_some() {
        return Some(format!("Did you mean {}?", show(&crate::term::join(tag, lexical.into())?)));
    }
    Some(match &column.limit {
        _ if given_tag != tag && !is_convertible => return (tag == STRING).then(|| "Give a plain string.".into()),
        Limit::Length(length) => format!("It holds {length} characters at most."),
        Limit::Digits { precision, scale } => format!(
            "It holds {precision} digits, {scale} of them after the point. ROUND() can make a computed value fit."
        ),
        Limit::Bits(bits) => format!("It holds whole numbers of {bits} bits."),
        Limit::BinaryDigits => "SQLite holds whole numbers of 64 bits, and decimals of 15 digits.".into(),
        Limit::SecondDigits(digits) => format!("It holds {digits} digits of a second."),
        Limit::Labels(labels) => {
            format!("It holds one of {}.", labels.iter().map(|label| format!("{label:?}")).join(", "))
        }
        Limit::None if column.ty == Type::TimestampTz => "Give a time with a zone, to the microsecond at most.".into(),
        Limit::None if column.ty.is_temporal() => "Give a value without a zone, to the microsecond at most.".into(),
        Limit::Test(_) => "Its type would round or cut this value.".into(),
        Limit::NoNumerals => {
            "SQLite would store it as a number, and spell it otherwise. A column declared TEXT keeps it.".into()
        }
        Limit::None => return None,
    })
}
