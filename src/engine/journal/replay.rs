//! A request that comes again with the same `Idempotency-Key`.

use super::tables::own_rows;
use crate::database::{Access, Session};
use crate::engine::call::Call;
use crate::error::{Code, Error, Result};
use crate::report::Report;
use crate::sql::Expr;
use itertools::Itertools;

/// The report of the committed request that had this call's key, if there is one.
///
/// It reads in a transaction of its own. Within the update's, any two requests with keys would each read the table that
/// the other writes, and one would fail to serialise.
pub fn earlier_report(call: &Call<'_>) -> Result<Option<Report>> {
    const SQL: &str =
        "SELECT CAST(number AS text), fingerprint, report FROM putback_change WHERE idempotency_key = {0}";
    let Some(idempotency) = call.options.idempotency.as_ref().filter(|_| !call.options.dry_run) else {
        return Ok(None);
    };
    if !call.options.journal {
        call.warnings.add(["the Idempotency-Key is ignored, since the journal is off".to_owned()]);
        return Ok(None);
    }
    let mut session = Session::begin(&call.engine.database, Access::Read, None, call.cancellation);
    let found = own_rows(&mut session, SQL, &[Expr::text(&*idempotency.key)])?.concat();
    let Some((number, fingerprint, report)) = found.into_iter().flatten().collect_tuple() else { return Ok(None) };
    if fingerprint != idempotency.fingerprint {
        return Err(Error::new(
            Code::Precondition,
            format!("this Idempotency-Key came with another request, change {number}"),
        )
        .advise("Give each request a key of its own."));
    }
    Ok(Some(Report { change: number.parse().ok(), ..serde_json::from_str(&report).unwrap_or_default() }))
}
