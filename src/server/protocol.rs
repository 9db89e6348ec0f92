//! The SPARQL 1.1 Protocol, and the routes that take RUL and explain.

use super::problem::{Answer, Problem};
use super::request::{self, Call, FORM};
use super::{graph_store, stream};
use crate::engine::{commands, write_graph};
use crate::error::Code;
use crate::options::{Language, Options};
use crate::rdf::{Origin, Reader};
use axum::http::{Method, header};
use axum::response::IntoResponse;

pub async fn sparql(mut call: Call) -> Answer {
    match (&call.method, call.media_type().as_str()) {
        (&Method::POST, FORM) => call.parameters.extend(request::decode(&call.body)?),
        (&Method::POST, "application/sparql-query") => call.parameters.push(("query".into(), call.text()?)),
        (&Method::POST, "application/sparql-update") => call.parameters.push(("update".into(), call.text()?)),
        (&Method::POST, _) => {
            return Err(Problem::unsupported("the body has no media type of the SPARQL Protocol")
                .advise(format!("Send application/sparql-query, application/sparql-update or {FORM}.")));
        }
        _ => {}
    }
    let query = call.one("query")?.map(str::to_owned);
    let update = call.one("update")?.map(str::to_owned);
    let is_post = call.method == Method::POST;
    match (query, update) {
        (Some(query), None) => {
            let dataset = call.dataset("default-graph-uri", "named-graph-uri")?;
            let formats = call.formats();
            stream::answer(&call, call.options()?, move |call, sink| {
                commands::query(call, &query, dataset, formats, sink)
            })
            .await
        }
        (None, Some(update)) if is_post => {
            let using = call.dataset("using-graph-uri", "using-named-graph-uri")?;
            Ok(call.report(&call.run(call.write_options()?, move |call| commands::update(call, &update, using)).await?))
        }
        // Some clients take the endpoint for the Graph Store too.
        (None, None) if !is_post && names_a_graph(&call) => graph_store::read(call).await,
        (None, None) if !is_post => description(&call).await,
        (None, Some(_)) => Err(Problem::bad_request("an update cannot be sent by GET").advise("Use POST.")),
        _ => Err(Problem::bad_request("a request needs either a query or an update")),
    }
}

fn names_a_graph(call: &Call) -> bool {
    call.parameters.iter().any(|(name, _)| name == "default" || name == "graph")
}

pub async fn rul(mut call: Call) -> Answer {
    let text = posted(&mut call)?;
    let options = Options { language: Language::Rul, ..call.write_options()? };
    Ok(call.report(&call.run(options, move |call| commands::update(call, &text, None)).await?))
}

pub async fn explain(mut call: Call) -> Answer {
    let text = posted(&mut call)?;
    let text = call.run(with_language(&call)?, move |call| commands::explain(call, &text)).await?;
    Ok(([(header::CONTENT_TYPE, "text/plain; charset=utf-8")], text).into_response())
}

pub async fn review(mut call: Call) -> Answer {
    let text = posted(&mut call)?;
    let warnings = call.run(with_language(&call)?, move |call| commands::review(call, &text)).await?;
    Ok(request::json(&serde_json::json!({ "warnings": warnings })))
}

fn with_language(call: &Call) -> Answer<Options> {
    let language = call.one("lang")?.map(|name| crate::options::word("lang", name)).transpose()?;
    Ok(Options { language: language.unwrap_or_default(), ..call.options()? })
}

/// The text of a posted request. In a form it is the `update` or `query` field, and the other fields are options.
/// Otherwise it is the whole body, even one that is labelled a form, as `curl -d` labels everything.
fn posted(call: &mut Call) -> Answer<String> {
    let is_word = |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    let fields = if call.media_type() == FORM { request::decode(&call.body).ok() } else { None };
    let fields = fields.filter(|fields| fields.iter().all(|(name, _)| is_word(name))).unwrap_or_default();
    let Some((_, text)) = fields.iter().find(|(name, _)| name == "update" || name == "query").cloned() else {
        return call.text();
    };
    call.parameters.extend(fields);
    Ok(text)
}

/// The SPARQL 1.1 Service Description.
async fn description(call: &Call) -> Answer {
    let update = if call.caller.write_refusal.is_some() { "" } else { ", sd:SPARQL11Update" };
    let origin = call.origin();
    let text = format!(
        "@prefix sd: <http://www.w3.org/ns/sparql-service-description#> . @prefix f: <http://www.w3.org/ns/formats/> .
         @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
         [] a sd:Service ; sd:endpoint <{origin}{}> ; sd:supportedLanguage sd:SPARQL11Query{update} ;
            rdfs:seeAlso <{origin}/ontology>, <{origin}/.well-known/void> ;
            sd:resultFormat f:SPARQL_Results_JSON, f:SPARQL_Results_XML, f:SPARQL_Results_CSV, f:SPARQL_Results_TSV, f:Turtle, f:N-Triples, f:RDF_XML, f:JSON-LD ;
            sd:inputFormat f:Turtle, f:N-Triples, f:RDF_XML, f:JSON-LD ; sd:defaultDataset [ a sd:Dataset ; sd:defaultGraph [ a sd:Graph ] ] .",
        call.uri.path()
    );
    let quads = Reader::new(
        std::io::Cursor::new(text),
        Origin { name: "the service description", format: None, base: None, code: Code::Internal },
    )?;
    let format = call.formats().graph;
    stream::answer(call, call.options()?, move |_, sink| write_graph(format, quads, sink)).await
}
