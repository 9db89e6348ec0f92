//! The functions that give SQLite exact decimals, typed dates, Unicode text and IRI encoding. They live on the connection, not in the file.

use super::images;
use super::stored::Stored;
use crate::catalog::decimal::{self, Operator};
use crate::catalog::{Type, temporal};
use crate::sql::regex::compiled;
use crate::text::{has_scheme, percent_encode};
use bigdecimal::{BigDecimal, RoundingMode};
use libsqlite3_sys as ffi;
use sqlx::sqlite::LockedSqliteHandle;
use std::ffi::{CStr, c_int, c_void};
use std::panic::catch_unwind;

/// `None` is NULL.
type Scalar = fn(&[Stored]) -> Option<Stored>;

/// Each function's name, its number of arguments, and its body. `call_scalar` passes on three arguments at most.
static SCALARS: [(&CStr, c_int, Scalar); 20] = [
    (c"putback_cell", 2, |a| Some(Stored::Text(images::of(&a[0], &a[1])))),
    (c"putback_value", 1, |a| images::value(text(&a[0])?)),
    (c"putback_decimal", 1, |a| read_decimal(&a[0])),
    (c"putback_decimal_text", 1, |a| Some(Stored::Text(decimal::print(&exact(&a[0])?)))),
    (c"putback_double", 1, |a| text(&a[0])?.parse().ok().map(Stored::Real)),
    (c"putback_lexical", 1, |a| Some(Stored::Text(Type::double(double(&a[0])?)))),
    (c"putback_read_time", 3, |a| read_time(&a[0], text(&a[1])?, text(&a[2])?)),
    (c"putback_spell_time", 2, |a| spell_time(text(&a[0])?, text(&a[1])?)),
    (c"putback_compare", 2, |a| Some(Stored::Integer(compare(&a[0], &a[1])? as i64))),
    (c"putback_add", 2, |a| arithmetic(Operator::Add, &a[0], &a[1])),
    (c"putback_subtract", 2, |a| arithmetic(Operator::Subtract, &a[0], &a[1])),
    (c"putback_multiply", 2, |a| arithmetic(Operator::Multiply, &a[0], &a[1])),
    (c"putback_divide", 2, |a| arithmetic(Operator::Divide, &a[0], &a[1])),
    (c"putback_floor", 1, |a| Some(number(&exact(&a[0])?.with_scale_round(0, RoundingMode::Floor)))),
    (c"putback_encode", 1, |a| Some(Stored::Text(percent_encode(&a[0].clone().printed()?)))),
    (c"putback_lower", 1, |a| Some(Stored::Text(a[0].clone().printed()?.to_lowercase()))),
    (c"putback_upper", 1, |a| Some(Stored::Text(a[0].clone().printed()?.to_uppercase()))),
    (c"putback_matches", 2, |a| {
        Some(Stored::Integer(compiled(text(&a[1])?)?.is_match(&a[0].clone().printed()?).into()))
    }),
    (c"putback_replace", 3, |a| replace(&a[0].clone().printed()?, text(&a[1])?, text(&a[2])?)),
    (c"putback_has_scheme", 1, |a| Some(Stored::Integer(has_scheme(&a[0].clone().printed()?).into()))),
];

fn text(value: &Stored) -> Option<&str> {
    match value {
        Stored::Text(text) => Some(text),
        _ => None,
    }
}

fn double(value: &Stored) -> Option<f64> {
    match value {
        Stored::Integer(number) => Some(*number as f64),
        Stored::Real(number) => Some(*number),
        _ => None,
    }
}

fn exact(value: &Stored) -> Option<BigDecimal> {
    match value {
        Stored::Integer(number) => Some((*number).into()),
        Stored::Real(number) => decimal::from_double(*number),
        _ => decimal::parse(text(value)?),
    }
}

fn number(value: &BigDecimal) -> Stored {
    Stored::of(Type::Decimal, &decimal::print(value))
}

/// A number as whole millionths, if it is small and has at most six decimals. Most stored decimals do, and then need no
/// `BigDecimal`.
fn millionths(value: &Stored) -> Option<i64> {
    let number = double(value).filter(|number| number.abs() < 1e8)?;
    let scaled = (number * 1e6).round();
    (scaled / 1e6 == number).then_some(scaled as i64)
}

fn from_millionths(scaled: i64) -> Stored {
    if scaled % 1_000_000 == 0 { Stored::Integer(scaled / 1_000_000) } else { Stored::Real(scaled as f64 / 1e6) }
}

fn read_decimal(value: &Stored) -> Option<Stored> {
    millionths(value).map(from_millionths).or_else(|| Some(number(&exact(value)?)))
}

fn compare(a: &Stored, b: &Stored) -> Option<std::cmp::Ordering> {
    match millionths(a).zip(millionths(b)) {
        Some((a, b)) => Some(a.cmp(&b)),
        None => Some(exact(a)?.cmp(&exact(b)?)),
    }
}

fn arithmetic(operator: Operator, a: &Stored, b: &Stored) -> Option<Stored> {
    match (operator, millionths(a), millionths(b)) {
        (Operator::Add, Some(a), Some(b)) => Some(from_millionths(a + b)),
        (Operator::Subtract, Some(a), Some(b)) => Some(from_millionths(a - b)),
        _ => Some(number(&operator.apply(&exact(a)?, &exact(b)?)?)),
    }
}

fn replace(text: &str, pattern: &str, replacement: &str) -> Option<Stored> {
    Some(Stored::Text(compiled(pattern)?.replace_all(text, regex::NoExpand(replacement)).into_owned()))
}

fn read_time(stored: &Stored, type_name: &str, sample: &str) -> Option<Stored> {
    let ty =
        [Type::Date, Type::Time, Type::Timestamp, Type::TimestampTz].into_iter().find(|ty| ty.name() == type_name)?;
    let canonical = match stored {
        Stored::Text(text) => temporal::read(ty, text),
        _ => temporal::read_number(ty, double(stored)?, sample),
    };
    canonical.map(Stored::Text)
}

fn spell_time(canonical: &str, sample: &str) -> Option<Stored> {
    let spelt = temporal::spell(canonical, sample)?;
    Some(spelt.parse().map(Stored::Integer).or_else(|_| spelt.parse().map(Stored::Real)).unwrap_or(Stored::Text(spelt)))
}

/// Adds [`SCALARS`], the aggregate `putback_sum`, and `putback_fail` to a connection.
pub fn register(handle: &mut LockedSqliteHandle<'_>) -> sqlx::Result<()> {
    let db = handle.as_raw_handle().as_ptr();
    let pure = ffi::SQLITE_UTF8 | ffi::SQLITE_DETERMINISTIC;
    let mut status = ffi::SQLITE_OK;
    // SAFETY: the handle is locked, and the names, the callbacks and the table of scalars are static.
    unsafe {
        for (name, arity, function) in &SCALARS {
            let data = std::ptr::from_ref(function).cast_mut().cast::<c_void>();
            status |= ffi::sqlite3_create_function_v2(
                db,
                name.as_ptr(),
                *arity,
                pure,
                data,
                Some(call_scalar),
                None,
                None,
                None,
            );
        }
        let none = std::ptr::null_mut();
        status |= ffi::sqlite3_create_function_v2(
            db,
            c"putback_sum".as_ptr(),
            1,
            pure,
            none,
            None,
            Some(add_to_sum),
            Some(finish_sum),
            None,
        );
        status |= ffi::sqlite3_create_function_v2(
            db,
            c"putback_fail".as_ptr(),
            0,
            ffi::SQLITE_UTF8,
            none,
            Some(fail),
            None,
            None,
            None,
        );
    }
    if status == ffi::SQLITE_OK {
        Ok(())
    } else {
        Err(sqlx::Error::Protocol("SQLite refused Putback's functions".into()))
    }
}

unsafe extern "C" fn call_scalar(
    context: *mut ffi::sqlite3_context,
    count: c_int,
    values: *mut *mut ffi::sqlite3_value,
) {
    // SAFETY: SQLite passes as many values as were registered, and the user data is an entry of `SCALARS`.
    unsafe {
        let function = *ffi::sqlite3_user_data(context).cast::<Scalar>();
        let arguments: [Stored; 3] =
            std::array::from_fn(|at| if at < count as usize { read(*values.add(at)) } else { Stored::Null });
        match catch_unwind(|| function(&arguments)) {
            Ok(result) => answer(context, result),
            Err(_) => fail(context, count, values),
        }
    }
}

unsafe extern "C" fn fail(context: *mut ffi::sqlite3_context, _: c_int, _: *mut *mut ffi::sqlite3_value) {
    // SAFETY: the context is live for this call.
    unsafe { ffi::sqlite3_result_error(context, c"a guard failed".as_ptr(), -1) }
}

/// The state of `putback_sum`: the values that fit [`millionths`], and the others.
#[derive(Default)]
struct Sum {
    millionths: i128,
    rest: BigDecimal,
}

unsafe extern "C" fn add_to_sum(context: *mut ffi::sqlite3_context, _: c_int, values: *mut *mut ffi::sqlite3_value) {
    // SAFETY: SQLite gives the same zeroed and aligned memory for the whole group, and zero is `None` for a box.
    unsafe {
        let sum = ffi::sqlite3_aggregate_context(context, size_of::<usize>() as c_int).cast::<Option<Box<Sum>>>();
        let (Some(sum), value) = (sum.as_mut(), read(*values)) else { return };
        if let Some(short) = millionths(&value) {
            sum.get_or_insert_default().millionths += i128::from(short);
        } else if let Some(long) = exact(&value) {
            sum.get_or_insert_default().rest += long;
        }
    }
}

unsafe extern "C" fn finish_sum(context: *mut ffi::sqlite3_context) {
    // SAFETY: as in `add_to_sum`. SQLite calls this once for each group, even after an error, so the box is freed.
    unsafe {
        let sum = ffi::sqlite3_aggregate_context(context, 0).cast::<Option<Box<Sum>>>();
        let total = |sum: Box<Sum>| number(&(BigDecimal::new(sum.millionths.into(), 6) + sum.rest));
        answer(context, sum.as_mut().and_then(Option::take).map(total));
    }
}

unsafe fn read(value: *mut ffi::sqlite3_value) -> Stored {
    // SAFETY: the caller passes a live value, whose bytes are copied before anything else touches it.
    unsafe {
        let bytes = |start: *const u8| {
            if start.is_null() {
                &[][..]
            } else {
                std::slice::from_raw_parts(start, ffi::sqlite3_value_bytes(value) as usize)
            }
        };
        match ffi::sqlite3_value_type(value) {
            ffi::SQLITE_INTEGER => Stored::Integer(ffi::sqlite3_value_int64(value)),
            ffi::SQLITE_FLOAT => Stored::Real(ffi::sqlite3_value_double(value)),
            ffi::SQLITE_TEXT => {
                Stored::Text(String::from_utf8_lossy(bytes(ffi::sqlite3_value_text(value))).into_owned())
            }
            ffi::SQLITE_BLOB => Stored::Blob(bytes(ffi::sqlite3_value_blob(value).cast()).to_vec()),
            _ => Stored::Null,
        }
    }
}

unsafe fn answer(context: *mut ffi::sqlite3_context, result: Option<Stored>) {
    // SAFETY: the caller passes a live context, and SQLITE_TRANSIENT makes SQLite copy the bytes.
    unsafe {
        match result {
            Some(Stored::Integer(number)) => ffi::sqlite3_result_int64(context, number),
            Some(Stored::Real(number)) => ffi::sqlite3_result_double(context, number),
            Some(Stored::Text(text)) => {
                ffi::sqlite3_result_text64(
                    context,
                    text.as_ptr().cast(),
                    text.len() as u64,
                    ffi::SQLITE_TRANSIENT(),
                    ffi::SQLITE_UTF8 as u8,
                );
            }
            Some(Stored::Blob(bytes)) => {
                ffi::sqlite3_result_blob64(context, bytes.as_ptr().cast(), bytes.len() as u64, ffi::SQLITE_TRANSIENT());
            }
            _ => ffi::sqlite3_result_null(context),
        }
    }
}
